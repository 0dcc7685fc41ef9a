"""Warm time, and equality of results, against another version of skwsm."""

import argparse
import pickle
import subprocess
import sys
from hashlib import sha256

import numpy as np
from harness import geometric_mean, image_paths, print_setup, print_table, timed
from PIL import Image

REPEATS = 5
PALETTE = np.random.default_rng(0).integers(0, 256, (256, 3))
CASES = {
    "balanced": {},
    "balanced, K=32": {"colors": 32},
    "fast": {"effort": "fast"},
    "Oklab": {"color_space": "oklab"},
    "Floyd-Steinberg": {"dither": "floyd-steinberg"},
    "ordered": {"dither": "ordered"},
    "given palette": {"palette": PALETTE},
    "64 x 64, K=16": {"size": (64, 64), "colors": 16},
}


def measure(path, size=None, colors=256, **options):
    from skwsm import WSM

    image, method = Image.open(path), WSM(**options)
    image = image.resize(size) if size else image.copy()
    ms, found = timed(lambda: method.quantize(image, colors), 2)
    return ms, sha256(found.tobytes() + found.convert("RGBA").tobytes()).digest()


def serve():
    while sys.stdin.buffer.peek(1):
        path, case = pickle.load(sys.stdin.buffer)
        pickle.dump(measure(path, **CASES[case]), sys.stdout.buffer)
        sys.stdout.buffer.flush()


def ask(worker, *request):
    pickle.dump(request, worker.stdin)
    worker.stdin.flush()
    return pickle.load(worker.stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("python", help="an interpreter that has the other version")
    args = parser.parse_args()
    print_setup()
    workers = [
        subprocess.Popen(
            [python, __file__, "--serve"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        for python in (sys.executable, args.python)
    ]
    rows = []
    for case in CASES:
        times, n_equal = [], 0
        for path in image_paths(args.folder):
            turns = [[ask(w, str(path), case) for w in workers] for _ in range(REPEATS)]
            times.append(np.min([[ms for ms, _ in turn] for turn in turns], axis=0))
            n_equal += len({bits for turn in turns for _, bits in turn}) == 1
        ours, theirs = geometric_mean(times)
        rows.append(
            (case, f"{ours:.1f}", f"{ours / theirs:.2f}", f"{n_equal} of {len(times)}")
        )
    for worker in workers:
        worker.communicate()
    print_table(["work", "ms", "time / the other's", "same bits"], rows)


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
