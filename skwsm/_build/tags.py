"""The platform tag of a wheel whose machine code needs only the oldest of C libraries."""

import platform
import sys
import sysconfig


def platform_tag() -> str:
    """Return the tag for this system and the one architecture that Python is running as."""
    system = sysconfig.get_platform().replace("-", "_").replace(".", "_")
    if sys.platform == "darwin":
        return f"macosx_11_0_{platform.machine()}"
    if sys.platform == "linux":
        library = (
            "manylinux_2_17" if platform.libc_ver()[0] == "glibc" else "musllinux_1_1"
        )
        return library + system.removeprefix("linux")
    return system
