"""The command that reproduces the paper's study."""

import csv
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

import skwsm
from skwsm.baselines import METHODS

STUDY = Path(__file__).parents[2] / "examples" / "benchmarks" / "study"


def study(*arguments):
    command = [sys.executable, STUDY, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_quick_mode_writes_every_table_and_figure(tmp_path, photo):
    pixels = photo[::2, ::2]
    Image.fromarray(pixels).save(tmp_path / "a.png")
    output = tmp_path / "results"
    result = study(tmp_path, "--quick", "-o", output)
    assert result.returncode == 0, result.stderr

    with (output / "runs.csv").open() as file:
        rows = {(r["method"], r["k"], r["seed"]): r for r in csv.DictReader(file)}
    assert {method for method, _, _ in rows} == {*METHODS, "fast", "balanced", "best"}
    quantized = skwsm.quantize(pixels, palette=METHODS["KM"](pixels, 64, rng=1))
    assert float(rows["KM", "64", "1"]["mse"]) == pytest.approx(
        skwsm.metrics.mse(pixels, quantized), abs=1e-4
    )
    assert "### Stability" in (output / "mse.md").read_text(encoding="utf-8")
    assert "WSM-C over KM-C" in (output / "time.md").read_text(encoding="utf-8")
    for name in ("errors-a.png.png", "time-against-k.png"):
        with Image.open(output / name) as figure:
            assert figure.convert("L").getextrema()[0] < 128


def test_a_folder_without_images_is_refused(tmp_path):
    result = study(tmp_path, "-o", tmp_path / "results")
    assert result.returncode == 2
    assert "No images found" in result.stderr
