"""The search through LZW's dictionary, against a plain decoder and a brute-force search."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from skwsm._animation import lzw_search
from skwsm._animation.lzw_search import (
    MAX_CODES,
    Beam,
    Goal,
    clear_code,
    search_strings,
    symbols_of,
)

UNLIMITED = Beam(MAX_CODES, 1e9)
seeds = st.integers(0, 2**32 - 1)


def problem(seed, shape, n_entries, tolerance, strength):
    """Return a goal, the entries and a screen, all random."""
    rng = np.random.default_rng(seed)
    colors, screen, entries = (
        np.float32(rng.uniform(0, 20, (*size, 4)) * [1, 1, 1, 0])
        for size in (shape, shape, (n_entries,))
    )
    nearest = ((colors[..., None, :] - entries) ** 2).sum(axis=-1).argmin(axis=-1)
    weights = np.float32(rng.uniform(0.5, 1.5, shape) / tolerance)
    strengths = np.full(shape, strength, np.float32)
    return Goal(colors, weights, strengths, np.uint8(nearest)), entries, screen


def decoded(codes, clear):
    """Yield each code's string, and the strings that could have stood in its place."""
    roots = [(symbol,) for symbol in range(clear + 2)]
    table, last = list(roots), None
    for code in codes.tolist():
        if code == clear:
            table, last = list(roots), None
            continue
        assert len(table) < MAX_CODES
        choices = table[clear + 2 :] + ([(*last, last[0])] if last else [])
        string = table[code] if code < len(table) else (*last, last[0])
        if last:
            table.append((*last, string[0]))
        last = string
        yield string, choices


@given(
    seeds,
    st.sampled_from([(1, 1), (1, 40), (40, 1), (30, 30), (90, 110)]),
    st.sampled_from([1, 2, 3, 15, 16, 17, 255]),
    st.sampled_from([0.01, 30, 1e4]),
    st.sampled_from([Beam(1, 1.5), Beam(8, 3)]),
)
def test_the_codes_spell_the_indices_that_were_drawn(seed, shape, n, tolerance, beam):
    goal, entries, before = problem(seed, shape, n, tolerance, 0.6)
    screen, indices = before.copy(), np.empty(shape, np.uint8)
    codes = search_strings(goal, symbols_of(entries), beam, screen, indices)
    clear = clear_code(n + 1)
    assert codes[-1] == clear
    spelt = [symbol for string, _ in decoded(codes, clear) for symbol in string]
    assert spelt == indices.ravel().tolist()
    is_kept = (indices == n)[..., None]
    assert_array_equal(
        screen, np.where(is_kept, before, entries.take(indices, 0, mode="clip"))
    )


@given(seeds, st.integers(1, 16), st.sampled_from([10, 100]))
def test_an_unlimited_beam_finds_the_best_string(seed, n, tolerance):
    shape = 12, 15
    goal, entries, screen = problem(seed, shape, n, tolerance, 0)
    shown = np.concatenate([np.tile(entries, (*shape, 1, 1)), screen[..., None, :]], 2)
    errors = ((goal.colors[..., None, :] - shown) ** 2).sum(axis=-1).reshape(-1, n + 1)
    costs = (errors - errors.min(axis=1, keepdims=True)) * goal.weights.reshape(-1, 1)

    def gain(string, start):
        own = costs[start : start + len(string)]
        if len(own) < len(string):
            return -np.inf
        own = own[np.arange(len(string)), list(string)]
        return (1 - own).sum() if own.max() <= lzw_search._MAX_COST else -np.inf

    indices, start = np.empty(shape, np.uint8), 0
    codes = search_strings(goal, symbols_of(entries), UNLIMITED, screen, indices)
    for string, longer in decoded(codes, clear_code(n + 1)):
        choices = [(symbol,) for symbol in range(n + 1)] + longer
        assert gain(string, start) >= max(gain(each, start) for each in choices) - 1e-3
        start += len(string)
    assert start == indices.size


def test_diffusion_keeps_the_mean_of_a_flat_colour():
    goal, _, screen = problem(0, (64, 64), 2, 20, 1)
    goal.colors[:], screen[:] = (3, 0, 0, 0), 1e3
    entries = np.float32([(0, 0, 0, 0), (10, 0, 0, 0)])
    search_strings(
        goal, symbols_of(entries), Beam(8, 3), screen, np.empty((64, 64), "u1")
    )
    assert abs(screen[..., 0].mean() - 3) < 0.1
