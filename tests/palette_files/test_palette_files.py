"""Palette files, as we write them and as people have them."""

import json

import numpy as np
import pytest
from PIL import GimpPaletteFile

from skwsm import read_palette, write_palette

COLORS = [(255, 136, 0), (0, 0, 0), (170, 187, 204)]
TEXTS = [
    "#ff8800\n#000000\n#aabbcc\n",
    "Café colours\n\n F80 \n; dark\n000\n# and a pale one\n#AaBbCc",
    "GIMP Palette\nName: Café\nColumns: 3\n#\n255 136 0\t1 a\n0 0 0\n170 187 204 b\n",
    '["#f80", [0, 0, 0], {"hex": "abc"}]',
    ";paint.net Palette File\nFFFF8800\nFF000000\nFFAABBCC\n",
]


@pytest.mark.parametrize("suffix", ["hex", "txt", "json", "gpl", "PNG"])
@pytest.mark.parametrize("shape", [(1, 3), (37, 3), (300, 4)])
def test_every_format_reads_back(tmp_path, suffix, shape):
    colors = np.random.default_rng(0).integers(0, 256, shape, dtype=np.uint8)
    path = tmp_path / f"é [1].{suffix}"
    write_palette(path, colors, np.full(len(colors), 1 / len(colors)))
    assert read_palette(path) == [tuple(color) for color in colors.tolist()]


@pytest.mark.parametrize("text", TEXTS)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_untidy_files_read_as_clean_ones(tmp_path, text, newline, encoding):
    path = tmp_path / "palette"
    path.write_bytes(text.replace("\n", newline).encode(encoding))
    assert read_palette(path) == COLORS


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"#fff\n\n#12345\n", "line 3"),
        (b"#ff880g\n#fff\n", "line 1"),
        (b"ff88o0\n#fff\n", "line 1"),
        (b"#fff\nred\n", "line 2"),
        (b"2024\nff8800\n", "line 1.*title or a colour"),
        (b"Facade\n#ff8800\n", "line 1.*title or a colour"),
        (b"GIMP Palette\n0 0 256\n", "line 2"),
        (b"GIMP Palette\n0 0\n", "line 2"),
        (b"", "not 0"),
        (b'{"version": 2, "colors": ["#fff"]}', "version 2"),
        (b'{"colors": [[256, 0, 0]]}', "8-bit"),
        (b'{"colors": [', "JSON"),
        (b"\x89PNG\r\n", "damaged"),
        (b"\xff\xd8\xff\xe0\0\x10JFIF", "neither text nor"),
    ],
)
def test_doubtful_files_are_refused_with_the_cause(tmp_path, data, message):
    path = tmp_path / "bad.hex"
    path.write_bytes(data)
    with pytest.raises(ValueError, match=f"bad.hex.*{message}"):
        read_palette(path)


@pytest.mark.parametrize(
    ("data", "colors"),
    [
        (b"#ff8800 orange\n#fff\n", [(255, 136, 0), (255, 255, 255)]),
        (b"255, 0, 0\n#fff\n", [(255, 0, 0), (255, 255, 255)]),
        (b'{"colors": [[0.5, 0, 0]]}', [(128, 0, 0)]),
    ],
)
def test_names_numbers_and_fractions_are_read(tmp_path, data, colors):
    path = tmp_path / "a.hex"
    path.write_bytes(data)
    assert read_palette(path) == colors


def test_size_limit(tmp_path):
    path = tmp_path / "a.hex"
    path.write_bytes(b"#fff\n")
    assert read_palette(path, max_bytes=5) == [(255, 255, 255)]
    with pytest.raises(ValueError, match="limit of 4 bytes"):
        read_palette(path, max_bytes=4)


def test_json_holds_version_shares_and_greys(tmp_path):
    write_palette(tmp_path / "a", [7, (9, 128)], [0.75, 0.25], format="json")
    assert json.loads((tmp_path / "a").read_text()) == {
        "version": 1,
        "colors": [
            {"hex": "#070707ff", "share": 0.75},
            {"hex": "#09090980", "share": 0.25},
        ],
    }


def test_pillow_reads_our_gimp_palette(tmp_path):
    write_palette(tmp_path / "a.gpl", COLORS, [0.5, 0.3, 0.2])
    with (tmp_path / "a.gpl").open("rb") as file:
        palette, _ = GimpPaletteFile.GimpPaletteFile(file).getpalette()
    assert list(palette[:9]) == np.ravel(COLORS).tolist()


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"colors": []}, ValueError, "not 0"),
        ({"colors": "#fff"}, TypeError, "pass a list"),
        ({"colors": [(1.0, 0.0, 0.0)]}, ValueError, "8-bit"),
        ({"colors": [(256, 0, 0)]}, ValueError, "8-bit"),
        ({"shares": [1]}, ValueError, "3 numbers"),
        ({"format": "aco"}, ValueError, "not a palette format"),
        ({"overwrite": False}, FileExistsError, "a.hex"),
    ],
)
def test_a_refused_write_keeps_the_old_file(tmp_path, arguments, error, message):
    path = tmp_path / "a.hex"
    path.write_text("old")
    with pytest.raises(error, match=message):
        write_palette(path, **{"colors": COLORS, **arguments})
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]
