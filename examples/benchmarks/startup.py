"""What a fresh process pays, and the vector instructions in the code that it compiles."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from harness import print_setup, print_table, race, timed
from PIL import Image

TRIVIAL = """
import numba, numpy

@numba.njit(cache=True)
def first(values):
    return values[0]

first(numpy.zeros(1))
"""
JOB = """
import sys
from PIL import Image
from skwsm import wsm

wsm.quantize(Image.open(sys.argv[1]))
"""
# numba can show only code that this process compiled.
DUMP = """
wsm.quantize(Image.open(sys.argv[1]), dither="floyd-steinberg")
for name, module in list(sys.modules.items()):
    for label, kernel in vars(module).items() if name.startswith("skwsm._") else ():
        if hasattr(kernel, "inspect_asm") and kernel.signatures:
            if not kernel.targetoptions.get("no_cpython_wrapper"):
                code = kernel.inspect_asm(kernel.signatures[0]).split("func_end0")[0]
                print("KERNEL", label, code)
"""
# Arithmetic on whole vectors and on single floats, as x86-64 spells them.
PACKED = re.compile(
    r"\bv?(?:(?:add|sub|mul|div|min|max|sqrt)p[sd]|p(?:and|or|add|s[lr]l)\w*)\s"
)
SINGLE = re.compile(r"\bv?(?:add|sub|mul|div|min|max|sqrt)s[sd]\s")


def run(script, code, photo, **env):
    # Rewriting the script would make numba compile its function again.
    if not script.exists():
        script.write_text(code)
    command = [sys.executable, script, photo]
    return subprocess.check_output(command, env=os.environ | env, text=True)


def main():
    from skwsm import wsm

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photo")
    photo = parser.parse_args().photo
    print_setup()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        jobs = [
            partial(run, folder / f"script{number}.py", code, photo)
            for number, code in enumerate(["", "import skwsm", TRIVIAL, JOB])
        ]
        empty, imported, trivial, cached = (ms for ms, _ in race(jobs, 7))
        warm = timed(lambda: wsm.quantize(Image.open(photo)), 3)[0]
        first = min(
            timed(partial(jobs[-1], NUMBA_CACHE_DIR=str(folder / cache)))[0]
            for cache in "ab"
        )
        dump = run(
            folder / "dump.py", JOB + DUMP, photo, NUMBA_CACHE_DIR=str(folder / "c")
        )
    rows = [
        ("`import skwsm`", imported - empty),
        ("fresh process, a trivial cached numba function", trivial),
        ("opening and quantizing the photo, warm", warm),
        ("fresh process, the photo", cached),
        ("fresh process, the photo, first ever", first),
    ]
    print_table(["start-up", "ms"], rows)
    print(
        f"\nLess the job, {(cached - warm) / trivial:.2f} times the trivial function."
    )
    print_table(
        ["kernel", "vector arithmetic instructions", "scalar float ones"],
        (
            (
                f"`{code.split()[0]}`",
                len(PACKED.findall(code)),
                len(SINGLE.findall(code)),
            )
            for code in dump.split("KERNEL")[1:]
        ),
    )


if __name__ == "__main__":
    main()
