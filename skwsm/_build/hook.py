"""Hatch's build hook: put the machine code of the sample workload in the wheel."""

import os
import subprocess
import sys
import runpy
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class MachineCodeHook(BuildHookInterface):
    """Runs `workload`, and tags the wheel for the platform that its code is for."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":  # its kernels may change, so they compile on first use
            return
        self._scratch = tempfile.TemporaryDirectory()
        # The builder's own settings must not shape code that others will run.
        environment = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith("NUMBA_") or name.startswith("NUMBA_CPU_")
        }
        command = [sys.executable, "-B", "-m", "skwsm._build.precompile", self._scratch.name]
        if subprocess.run(command, cwd=self.root, env=environment).returncode:
            self.app.display_warning(
                "skwsm's kernels could not be compiled here, for the reason above. This wheel "
                "has no machine code, so each kernel is compiled when it is first used."
            )
            return
        for path in Path(self._scratch.name).iterdir():
            build_data["force_include"][str(path)] = f"skwsm/{path.name}"
        # The code uses Python's stable interface only, so any version may try it.
        tags = runpy.run_path(str(Path(self.root, "skwsm", "_build", "tags.py")))
        build_data.update(pure_python=False, tag=f"py3-none-{tags['platform_tag']()}")

    def finalize(self, version: str, build_data: dict[str, Any], path: str) -> None:
        if version != "editable":
            self._scratch.cleanup()
