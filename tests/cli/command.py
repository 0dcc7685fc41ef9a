"""Running the installed command."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from PIL import Image

INSTALLED = Path(sys.executable).with_name("skwsm")


def run(*words, status=0, **options):
    command = [INSTALLED, *map(str, words)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def rgb(path):
    return np.asarray(Image.open(path).convert("RGB")).astype(int)
