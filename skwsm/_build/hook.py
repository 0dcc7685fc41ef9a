"""Hatch's build hook: put the machine code of the sample workload in the wheel."""

import os
import subprocess
import sys
import sysconfig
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
        subprocess.run(command, cwd=self.root, env=environment, check=True)
        for path in Path(self._scratch.name).iterdir():
            build_data["force_include"][str(path)] = f"skwsm/{path.name}"
        # The code uses Python's stable interface only, so any version may try it.
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")

    def finalize(self, version: str, build_data: dict[str, Any], path: str) -> None:
        if version != "editable":
            self._scratch.cleanup()
