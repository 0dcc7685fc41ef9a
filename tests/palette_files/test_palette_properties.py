"""What holds for every palette, and for every file."""

import json
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skwsm import read_palette, write_palette

FORMATS = ["hex", "json", "gpl", "png", "css", "act", "pal", "ase"]
BYTE = st.integers(0, 255)
OPAQUE = st.lists(st.tuples(BYTE, BYTE, BYTE), min_size=1, max_size=20, unique=True)
PIECES = [
    *"#,;:=()[]{}\"'/*%.- \t\n",
    *["#f80", "ff8800", "0x", "255", "0", "0.5", "1e999", "red", "rgb(", "lab(", "--a"],
    *["r,g,b\n", "hex", "GIMP Palette\n", "JASC-PAL\n0100\n1\n", "; paint.net\n"],
]
JSON_VALUES = st.recursive(
    st.none() | BYTE | st.floats() | st.sampled_from(PIECES),
    lambda inner: (
        st.lists(inner, max_size=4)
        | st.dictionaries(st.sampled_from([*"rgbax", "hex", "colors", "value"]), inner)
    ),
    max_leaves=8,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("palettes") / "p"


def check_palette_or_cause(path, data):
    path.write_bytes(data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            colors = read_palette(path)
    except ValueError as error:
        assert str(error).startswith("Cannot read palette") and str(error).endswith(".")
    else:
        assert {len(color) for color in colors} in ({3}, {4})
        assert all(type(c) is int and 0 <= c <= 255 for color in colors for c in color)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("format", FORMATS)
@given(colors=OPAQUE, data=st.data())
def test_what_is_written_reads_back(path, format, colors, data):
    if format not in ("pal", "ase") and data.draw(st.booleans()):
        index = data.draw(st.integers(0, len(colors) - 1))
        alpha = 0 if format == "act" else data.draw(st.integers(0, 254))
        colors = [(*c, alpha if i == index else 255) for i, c in enumerate(colors)]
    path = path.with_suffix(f".{format}")
    write_palette(path, colors)
    assert read_palette(path) == colors


@pytest.mark.parametrize(
    "spelling",
    [
        "#{0:02x}{1:02x}{2:02x}",
        "0x{0:02X}{1:02X}{2:02X} ink",
        "{0:02x}{1:02x}{2:02x}",
        "ink: rgb({0}, {1}, {2})",
        "({0}, {1}, {2})",
    ],
)
@given(colors=OPAQUE, separator=st.sampled_from(["\n", ", ", " ", ";\r\n"]))
def test_typed_lists_are_read(path, spelling, colors, separator):
    colors = [(200, 16, 0), *colors]  # settles the scale
    path.write_text(separator.join(spelling.format(*color) for color in colors))
    assert read_palette(path) == colors


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES)).map("".join) | JSON_VALUES.map(json.dumps))
def test_any_text_gives_a_palette_or_a_cause(path, text):
    check_palette_or_cause(path, text.encode())


@pytest.mark.parametrize("format", FORMATS)
@given(start=st.integers(0, 800), length=st.integers(0, 4), patch=st.binary(max_size=4))
def test_a_damaged_file_gives_a_palette_or_a_cause(path, format, start, length, patch):
    write_palette(path, ["#f80", "#000080"], format=format)
    data = path.read_bytes()
    start %= len(data)
    check_palette_or_cause(path, data[:start] + patch + data[start + length :])
