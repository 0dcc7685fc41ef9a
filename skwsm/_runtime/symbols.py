"""The names that an object file needs from outside. LLVM would link a missing one to nothing."""

from collections.abc import Iterator
from struct import iter_unpack, unpack_from

_ELF, _MACH_O = b"\x7fELF\x02", b"\xcf\xfa\xed\xfe"  # both with 64-bit addresses
_COFF_MACHINES = b"\x64\x86", b"\x64\xaa"  # x86-64 and AArch64
# The number of such a section in ELF, and of such a command in Mach-O.
_SYMBOL_TABLE = 2
_COFF_EXTERNAL, _COFF_RECORD = 2, 18
# The linker itself gives these a meaning, or nothing refers to them.
_OF_LINKER = {"", "_GLOBAL_OFFSET_TABLE_", ".TOC.", "__ImageBase", "_fltused"}


def undefined_symbols(code: bytes) -> set[str]:
    """Return their names as C spells them; none for a format of some rarer system."""
    if code.startswith(_ELF):
        return set(_of_elf(code)) - _OF_LINKER
    if code.startswith(_MACH_O):
        return {name.removeprefix("_") for name in _of_mach_o(code)}
    return set(_of_coff(code) if code.startswith(_COFF_MACHINES) else ()) - _OF_LINKER


def _name_at(code: bytes, start: int) -> str:
    return code[start : code.index(0, start)].decode()


def _of_elf(code: bytes) -> Iterator[str]:
    order = "<" if code[len(_ELF)] == 1 else ">"
    first, size, count = unpack_from(f"{order}40xQ10xHH", code)
    sections = [
        unpack_from(f"{order}4xI16xQQI", code, first + size * n) for n in range(count)
    ]
    for kind, start, length, names in sections:
        table = code[start : start + length] if kind == _SYMBOL_TABLE else b""
        for name, section in iter_unpack(f"{order}I2xH16x", table):
            if not section:
                yield _name_at(code, sections[names][1] + name)


def _of_mach_o(code: bytes) -> Iterator[str]:
    (n_commands,), place = unpack_from("<16xI", code), 32
    for _ in range(n_commands):
        kind, size = unpack_from("<II", code, place)
        if kind == _SYMBOL_TABLE:
            start, count, names = unpack_from("<8xIII", code, place)
            for name, section in iter_unpack(
                "<IxB10x", code[start : start + 16 * count]
            ):
                if not section:
                    yield _name_at(code, names + name)
        place += size


def _of_coff(code: bytes) -> Iterator[str]:
    place, count = unpack_from("<8xII", code)
    names = place + _COFF_RECORD * count
    while place < names:
        name, section, storage, n_extra = unpack_from("<8s4xh2xBB", code, place)
        if not section and storage == _COFF_EXTERNAL:
            is_long, offset = not name[0], int.from_bytes(name[4:], "little")
            yield (
                _name_at(code, names + offset) if is_long else _name_at(name + b"\0", 0)
            )
        place += _COFF_RECORD * (1 + n_extra)
