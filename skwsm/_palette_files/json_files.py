"""JSON palettes, ours and other tools', and the Python literals that resemble them."""

import ast
import json
import re
import warnings
from collections.abc import Iterator
from typing import Any, TypeGuard

from .channel_values import CHANNEL_NAMES, Channels, Entry, to_colors, to_number
from .doubts import note
from .entries import MAX_PARTS, TOO_MANY_PARTS, Color, check_count, quoted, to_hex
from .notation import is_marked, named_color, parse_color

START = re.compile(r"""\s*(?:\{|\[\s*(?!0x)["'\[{\]\d])""")
_VERSION = 1
_MAX_DEPTH = 32  # design tokens, the deepest in use, nest about six times
_MAX_LITERAL = 2**18  # characters; Python's parser takes hundreds of bytes for each
_LIST_KEYS = ("colors", "colours", "palette", "swatches")
_COLOR_KEYS = ("hex", "$value", "rgba", "rgb", "color", "colour", "value")
_METADATA_KEY = re.compile(
    r"\$.*|name|title|author|description|comment|version|id|type|url|license|tags"
)
_AMOUNT = re.compile(r"(?!(\d)\1*$)\d{3,4}")  # "120" or "2024", but not the grey "333"
_CURE = 'write colours like {"colors": ["#ff8800", [0, 0, 128]]}.'


class InvalidJSON(ValueError):
    """The text is neither JSON nor a Python literal."""


def parse(text: str) -> list[Color]:
    if sum(map(text.count, ",[{")) > MAX_PARTS:
        raise ValueError(TOO_MANY_PARTS)
    document = _load(text)
    entries = document
    if isinstance(document, dict):
        _check_version(document)
        entries = document.get("colors")
    # Our own layout, in which integers are 8-bit by definition.
    is_ours = isinstance(entries, list) and not any(
        isinstance(e, dict) for e in entries
    )
    return to_colors(_entries(document, "", 0), trust_integers=is_ours)


def _load(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_object, parse_int=to_number)
    except RecursionError:
        raise ValueError(f"its JSON is nested too deeply; {_CURE}") from None
    except json.JSONDecodeError as error:
        invalid = InvalidJSON(f"it is not valid JSON: {error}; correct it there.")
    if len(text) > _MAX_LITERAL:
        raise invalid
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(text.strip(), mode="eval")
        if "#" in re.sub(r"""'[^'\n]*'|"[^"\n]*"|# """, "", text):
            raise invalid  # Python would take an unquoted colour for a comment
        return _literal(tree.body)
    except (SyntaxError, ValueError, MemoryError, RecursionError):
        raise invalid from None


def _literal(node: ast.expr | None) -> Any:
    if isinstance(node, ast.List | ast.Tuple | ast.Set):
        return [_literal(item) for item in node.elts]
    if isinstance(node, ast.Dict):
        pairs = zip(node.keys, node.values, strict=True)
        return _object([(str(_literal(k)), _literal(v)) for k, v in pairs])
    if isinstance(node, ast.Constant):
        return node.value
    raise SyntaxError


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if result.get(key, value) is not value and result[key] != value:
            note(
                f"only the last of the keys {quoted(key)} was read; rename the others."
            )
        result[key] = value
    return result


def _check_version(document: dict[str, Any]) -> None:
    version = document.get("version")
    number = to_number(version) if isinstance(version, str) else version
    if "colors" in document and _is_number(number) and number >= _VERSION + 1:
        raise ValueError(
            f"it has format version {quoted(version)}, and this skwsm reads version "
            f"{_VERSION}; upgrade skwsm, or remove the version if another tool wrote it."
        )


def _is_number(value: Any) -> TypeGuard[float]:
    return type(value) in (int, float)


def _are_numbers(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(map(_is_number, value))


class _Place:
    """Where a value is, put into words only if a message needs it."""

    def __init__(self, path: str, value: Any) -> None:
        self._path, self._value = path, value

    def __str__(self) -> str:
        return f"{self._path or 'its content'}, {quoted(self._value)},"


def _entries(
    value: Any, path: str, depth: int, is_list: bool = True
) -> Iterator[Entry]:
    """Yield the colours in a value; `is_list` if it should hold a whole palette."""
    if depth > _MAX_DEPTH:
        raise ValueError(f"its JSON is nested too deeply; {_CURE}")
    if isinstance(value, dict):
        yield from _object_entries(value, path, depth + 1)
    elif is_list and _are_numbers(value):
        yield from _flat_list(value, _Place(path, value))
    elif isinstance(value, list) and not _are_numbers(value):
        if not is_list:
            _refuse_unclear_row(value, _Place(path, value))
        for index, item in enumerate(value):
            yield from _entries(item, f"{path}[{index}]", depth + 1, is_list=False)
    else:
        yield _single(value, _Place(path, value))


def _single(value: Any, place: _Place) -> Entry:
    if isinstance(value, str):
        try:
            return parse_color(value)
        except ValueError as error:
            raise ValueError(f"{place} {error}") from None
    values = [value] if _is_number(value) else value
    if not _are_numbers(values) or len(values) > 4:
        raise ValueError(f"{place} is not an 8-bit colour; {_CURE}")
    return Channels(place, values if len(values) > 2 else 2 * values[:1] + values)


def _refuse_unclear_row(row: list[Any], place: _Place) -> None:
    """Refuse ["green", "#0f0"], ["#0f0", 12] and ["255", "128", "100"]."""
    texts = [item for item in row if isinstance(item, str)]
    names = {bool(named_color(text)) for text in texts}
    all_digits = texts and all(len(text) <= 3 and text.isdecimal() for text in texts)
    if len(names) > 1 or all_digits or any(map(_is_number, row)):
        raise ValueError(f"{place} could be one colour or several; {_CURE}")


def _flat_list(values: list[float], place: _Place) -> Iterator[Entry]:
    """Yield numbers as greys or, as Pillow's `getpalette` gives them, as channels."""
    width = _flat_width(values, place)
    check_count(len(values) // width)
    for start in range(0, len(values), width):
        row = values[start : start + width]
        yield _single(row, _Place(f"the colour at index {start}", row))


def _flat_width(values: list[float], place: _Place) -> int:
    cure = "put each colour in brackets, like [[255, 136, 0]], or [[128]] for a grey."
    repeats = len(set(values)) < len(values)  # which a palette of greys would not
    may_be_rgb = len(values) % 3 == 0
    alphas = values[3::4] if len(values) % 4 == 0 else []
    may_be_rgba = len(alphas) > 1 and 2 * alphas.count(max(values)) > len(alphas)
    is_ramp = values in (sorted(values), sorted(values, reverse=True))
    if repeats and may_be_rgb != may_be_rgba:
        return 3 if may_be_rgb else 4
    if may_be_rgb and (repeats or not is_ramp):
        raise ValueError(f"{place} could be greys, RGB or RGBA; {cure}")
    if may_be_rgb or repeats or (alphas and not is_ramp):
        note(f"{place} was read as greys; {cure}")
    return 1


def _object_entries(item: dict[str, Any], path: str, depth: int) -> Iterator[Entry]:
    fields = {key.lower(): value for key, value in item.items()}
    lists = [
        k for k in item if k.lower() in _LIST_KEYS and isinstance(item[k], list | dict)
    ]
    if lists:
        key = "colors" if "colors" in lists else lists[0]
        for other, value in item.items():
            if other != key and (other in lists or _holds_color(value)):
                note(f"{quoted(other)} was left out; move its colours to {key!r}.")
        yield from _entries(item[key], f"{path}[{key!r}]", depth)
    elif (entry := _color_object(fields, _Place(path, item))) is not None:
        yield entry
    elif item and all(map(is_marked, item)):  # as in {"#ff8800": "orange"}
        if any(map(_holds_color, item.values())):
            raise ValueError(f"{_Place(path, item)} maps colours to colours; {_CURE}")
        yield from (_single(key, _Place(path, key)) for key in item)
    elif all(isinstance(fields.get(names[0]), list) for names in CHANNEL_NAMES[:3]):
        raise ValueError(f"{_Place(path, item)} has a list for each channel; {_CURE}")
    else:
        yield from _named_entries(item, path, depth)


def _holds_color(value: Any, depth: int = 0) -> bool:
    if isinstance(value, list | dict) and depth < _MAX_DEPTH:
        items = value.values() if isinstance(value, dict) else value
        return any(_holds_color(item, depth + 1) for item in items)
    return isinstance(value, str) and is_marked(value)


def _channel(fields: dict[str, Any], names: tuple[str, ...]) -> float | None:
    for value in map(fields.get, names):
        # Longer strings of digits are hex, as in {"red": "990000"}.
        if isinstance(value, str) and (len(value) <= 3 or "." in value):
            value = to_number(value)
        if _is_number(value):
            return value
    return None


def _color_object(
    fields: dict[str, Any], place: _Place, depth: int = 0
) -> Entry | None:
    """Return the colour that an object describes, or None if it is a map of names."""
    *tones, alpha = (_channel(fields, names) for names in CHANNEL_NAMES)
    key = next((key for key in _COLOR_KEYS if key in fields), None)
    others = (value for name, value in fields.items() if name not in _COLOR_KEYS)
    entry: Entry | None
    if key != "hex" and None not in tones:
        entry = Channels(place, [tone for tone in tones if tone is not None])
    elif key is None or (key not in _COLOR_KEYS[:2] and any(map(_holds_color, others))):
        return None
    elif not isinstance(fields[key], dict):
        if _is_number(fields[key]):  # packed, or an amount: no grey
            raise ValueError(f"{place} has a number for a colour; {_CURE}")
        if isinstance(fields[key], list) and not _are_numbers(fields[key]):
            return None
        entry = _single(fields[key], place)
    elif depth < _MAX_DEPTH:
        inner = {name.lower(): value for name, value in fields[key].items()}
        entry = _color_object(inner, place, depth + 1)
    else:
        return None
    if entry is None or alpha is None or "l" in fields:  # there, "a" is Lab's
        return entry
    values = entry.values if isinstance(entry, Channels) else entry
    return Channels(place, [*values[:3], alpha])


def _named_entries(item: dict[str, Any], path: str, depth: int) -> Iterator[Entry]:
    names = [
        name
        for name, value in item.items()
        if not _METADATA_KEY.fullmatch(name.lower())
        or _holds_color(value)
        or _are_numbers(value)
    ]
    if not names:
        raise ValueError(f"{_Place(path, item)} has no colour; {_CURE}")
    for name in names:
        value, inner = item[name], f"{path}[{quoted(name)}]"
        is_amount = isinstance(value, str) and _AMOUNT.fullmatch(value)
        if is_amount or _is_number(value) or (_are_numbers(value) and len(value) < 3):
            raise ValueError(f"{_Place(inner, value)} is no clear colour; {_CURE}")
        yield from _entries(value, inner, depth, is_list=False)


def encode(colors: list[Color], shares: list[float]) -> bytes:
    entries: list[dict[str, Any]] = [{"hex": to_hex(color)} for color in colors]
    for entry, share in zip(entries, shares, strict=False):
        entry["share"] = share
    document = {"version": _VERSION, "colors": entries}
    return (json.dumps(document, indent=2) + "\n").encode()
