"""Small ICC profiles whose effect is known."""

import struct
from itertools import product

D50 = 0.9642, 1.0, 0.8249


def _xyz(*values):
    return b"XYZ \0\0\0\0" + struct.pack(">3i", *(round(v * 65536) for v in values))


def _gamma(value):
    return b"curv\0\0\0\0" + struct.pack(">IHH", 1, round(value * 256), 0)


def _profile(kind, tags):
    tags = {"wtpt": _xyz(*D50), **tags}
    start, table, body = 132 + 12 * len(tags), b"", b""
    for name, data in tags.items():
        table += name.encode() + struct.pack(">II", start + len(body), len(data))
        body += data
    header = struct.pack(">I4xI12s12x4s28x", start + len(body), 2 << 24, kind, b"acsp")
    header = (header + _xyz(*D50)[8:]).ljust(128, b"\0")
    return header + struct.pack(">I", len(tags)) + table + body


# Display P3's primaries. It shows (200, 80, 60) as this sRGB colour.
P3_SAMPLE = (200, 80, 60), (216, 68, 49)
WIDE_GAMUT = _profile(
    b"mntrRGB XYZ ",
    {
        "rXYZ": _xyz(0.5151, 0.2412, -0.0011),
        "gXYZ": _xyz(0.2920, 0.6922, 0.0419),
        "bXYZ": _xyz(0.1571, 0.0666, 0.7841),
        **{f"{channel}TRC": _gamma(2.2) for channel in "rgb"},
    },
)
LINEAR_GREY = _profile(b"mntrGRAYXYZ ", {"kTRC": _gamma(1)})

# Any one ink prints a neutral grey of lightness 50.
_IDENTITY = struct.pack(">9i", 65536, 0, 0, 0, 65536, 0, 0, 0, 65536)
_CORNERS = b"".join(
    bytes([255 >> sum(inks), 128, 128]) for inks in product((0, 1), repeat=4)
)
_RAMP = bytes(range(256))
GREY_INKS = _profile(
    b"prtrCMYKLab ",
    {"A2B0": b"mft1\0\0\0\0\4\3\2\0" + _IDENTITY + 4 * _RAMP + _CORNERS + 3 * _RAMP},
)
