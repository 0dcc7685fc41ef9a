"""The suite does not run the benchmarks, so a name that they use could go unnoticed."""

import ast
import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_what_the_examples_import_from_skwsm_exists():
    statements = {
        ast.unparse(node)
        for path in EXAMPLES.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("skwsm")
    }
    assert statements
    subprocess.run([sys.executable, "-c", "\n".join(sorted(statements))], check=True)
