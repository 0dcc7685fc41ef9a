"""The study's tables.

`runs` maps (image name, method, K) to `measure.Runs`; `titles` maps each image name
to its title in the paper, or to None.
"""

import csv
from itertools import product

import numpy as np
import published
from measure import ALL_METHODS, GROWTH_KS, GROWTH_METHODS, KS, RANDOMISED
from scipy.stats import rankdata

from skwsm.baselines import METHODS


def write_runs(runs, path):
    """Write every run as a row of CSV."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["image", "method", "k", "seed", "mse", "ms"])
        for cell, (errors, times) in runs.items():
            for seed, (mse, ms) in enumerate(zip(errors, times, strict=True)):
                writer.writerow([*cell, seed, f"{mse:.4f}", f"{ms:.3f}"])


def write_summaries(runs, titles, folder):
    """Write the mean of each cell, and the tables that span all the images, as CSV."""
    cells = [["image", "method", "k", "runs", "mse", "deviation", "published", "ms"]]
    for (name, method, k), (errors, times) in runs.items():
        spread = f"{errors.std(ddof=1):.1f}" if method in RANDOMISED else ""
        in_paper = published.MSE.get((titles[name], method, k), "")
        figures = f"{errors.mean():.1f}", spread, in_paper, _rounded(times.mean())
        cells.append([name, method, k, len(errors), *figures])
    tables = {
        "cells": cells,
        "ranks": _rank_table(runs, titles).lines,
        "stability": _stability_table(runs, titles).lines,
        "speed-ups": _speed_up_table(runs, titles).lines,
        "growth": _growth_table(runs, titles).lines,
    }
    for name, lines in tables.items():
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(lines)


def error_report(runs, titles):
    """Return Tables 1 and 4, and the comparison with the published errors."""
    parts = [_error_table(runs, name, title) for name, title in titles.items()]
    trusted = {n: t for n, t in titles.items() if t and t not in published.DOUBTFUL}
    if trusted:
        parts += [_deviation_table(runs, trusted), _preset_table(runs, trusted)]
    return "\n".join(map(str, [*parts, _stability_table(runs, titles)]))


def time_report(runs, titles):
    """Return Tables 2 and 3, the speed-ups and the growth of time with K."""
    parts = [_time_table(runs, name) for name in titles]
    summaries = (_rank_table, _speed_up_table, _growth_table)
    return "\n".join(map(str, [*parts, *(table(runs, titles) for table in summaries)]))


class _Table:
    """Prints as Markdown."""

    def __init__(self, heading, header, rows):
        self.heading, self.lines = heading, [header, *rows]

    def __str__(self):
        header, *rows = self.lines
        rule = ["---"] + ["--:"] * (len(header) - 1)
        lines = (
            "| " + " | ".join(map(str, row)) + " |\n" for row in (header, rule, *rows)
        )
        return f"### {self.heading}\n\n" + "".join(lines)


def _rounded(milliseconds):
    return f"{float(f'{milliseconds:.2g}'):g}"


def _table_by_k(heading, describe):
    rows = [[method, *(describe(method, k) for k in KS)] for method in ALL_METHODS]
    return _Table(heading, ["method", *(f"K={k}" for k in KS)], rows)


def _error_table(runs, name, title):
    def describe(method, k):
        errors = runs[name, method, k].mse
        text = f"{errors.mean():.1f}"
        if method in RANDOMISED:
            text += f" ± {errors.std(ddof=1):.1f}"
        if (title, method, k) in published.MSE:
            text += f" ({published.MSE[title, method, k]})"
        return text

    note = " (published in brackets)" if title else ""
    return _table_by_k(f"MSE on {name}{note}", describe)


def _time_table(runs, name):
    return _table_by_k(
        f"Milliseconds on {name}",
        lambda method, k: _rounded(runs[name, method, k].ms.mean()),
    )


def _deviation_table(runs, titles):
    rows = []
    for method in METHODS:
        gaps = np.array(
            [
                runs[name, method, k].mse.mean() / published.MSE[title, method, k] - 1
                for (name, title), k in product(titles.items(), KS)
            ]
        )
        signed = (f"{gap:+.1%}" for gap in (gaps.mean(), gaps.min(), gaps.max()))
        rows.append([method, *signed, f"{abs(gaps).mean():.1%}"])
    return _Table(
        f"Our MSE against the published, over {', '.join(titles.values())}",
        ["method", "mean", "lowest", "highest", "mean absolute"],
        rows,
    )


def _preset_table(runs, titles):
    rows, wins = [], []
    for (name, title), k in product(titles.items(), KS):
        balanced, wsm_c, best = (
            runs[name, method, k].mse.mean() for method in ("balanced", "WSM-C", "best")
        )
        least = published.least_mse(title, k)
        errors = (f"{error:.2f}" for error in (balanced, wsm_c, best))
        rows.append([f"{title}, K={k}", *errors, least])
        wins.append([balanced < wsm_c, round(best) <= least])
    below_wsm_c, at_published = np.sum(wins, axis=0)
    header = ["cell", "balanced", "our WSM-C", "best", "lowest published"]
    return str(_Table("The presets' MSE", header, rows)) + (
        f"\n`balanced` is below our WSM-C's mean in {below_wsm_c} of {len(rows)} cells."
        f"\n`best`, rounded, is at or below the lowest published figure in "
        f"{at_published} of {len(rows)}.\n"
    )


def _mean_ranks(runs, names, methods, cost):
    """Rank the methods in each cell, least cost first, and average over the cells."""
    costs = [[cost(runs[n, m, k]) for m in methods] for n, k in product(names, KS)]
    return rankdata(costs, axis=1).mean(axis=0)


def _rank_table(runs, names):
    by_mse = _mean_ranks(runs, names, ALL_METHODS, lambda cell: cell.mse.mean())
    by_time = _mean_ranks(runs, names, ALL_METHODS, lambda cell: cell.ms.mean())
    rows = [
        [method, f"{mse:.2f}", f"{time:.2f}", f"{(mse + time) / 2:.2f}"]
        for method, mse, time in zip(ALL_METHODS, by_mse, by_time, strict=True)
    ]
    return _Table("Ranks", ["method", "MSE rank", "time rank", "mean rank"], rows)


def _stability_table(runs, names):
    def variation(cell):
        return cell.mse.std(ddof=1) / cell.mse.mean() if cell.mse.any() else 0.0

    rows = []
    ranks = _mean_ranks(runs, names, RANDOMISED, variation)
    for method, rank in zip(RANDOMISED, ranks, strict=True):
        cells = [runs[name, method, k] for name, k in product(names, KS)]
        stability = 1 - np.mean([variation(cell) for cell in cells])
        rows.append([method, len(cells[0].mse), f"{stability:.1%}", f"{rank:.2f}"])
    return _Table("Stability", ["method", "seeds", "mean stability", "rank"], rows)


def _speed_up_table(runs, names):
    rows = []
    for (quick, slow), in_paper in published.SPEED_UPS.items():
        ratios = [
            runs[name, slow, k].ms.mean() / runs[name, quick, k].ms.mean()
            for name, k in product(names, KS)
        ]
        ours = (f"{summary(ratios):.1f}x" for summary in (min, max, np.mean))
        rows.append([f"{quick} over {slow}", *ours, f"{in_paper}x"])
    header = ["speed-up", "least", "most", "mean", "published mean"]
    return _Table("Speed-ups", header, rows)


def _growth_table(runs, names):
    low, high = GROWTH_KS[0], GROWTH_KS[-1]

    def growth(name, method):
        ratio = runs[name, method, high].ms.mean() / runs[name, method, low].ms.mean()
        return f"{ratio:.1f}x"

    return _Table(
        f"Time at K={high} over time at K={low} "
        f"(published for WSM on Parrots: {published.WSM_GROWTH}x)",
        ["image", *GROWTH_METHODS],
        [[name, *(growth(name, m) for m in GROWTH_METHODS)] for name in names],
    )
