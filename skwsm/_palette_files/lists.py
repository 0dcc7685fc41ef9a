"""Lists of colours as people type them, and as Paint.NET writes them."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from .._pixels.options import parse_hex
from .channel_values import Channels, to_colors
from .doubts import note
from .entries import (
    MAX_ENTRIES,
    MAX_PARTS,
    OPAQUE,
    TOO_MANY_PARTS,
    Color,
    check_count,
    to_hex,
)
from .list_lines import (
    Found,
    Token,
    find_colors,
    looks_like_color,
    may_be_color,
    tokens_of,
)
from .models import unconvertible
from .notation import HEX_DIGITS, MAX_NOTATION, named_color
from .text import COMMENT_MARKS, Line, filled_lines

_ALPHA_FIRST = re.compile(
    r"^[^\S\n]*(?:;|//|#)[^\S\n]*paint\.net|\baarrggbb\b|^argb$", re.I | re.MULTILINE
)
_REMARK = re.compile(r"/\*.*?(?:\*/|$)|//.*|(?<=\s)#\s(?![0-9a-fA-F]{6}\b).*")
_HASH_COMMENT = re.compile(r"#(?![0-9a-f]{3,8}\b)", re.IGNORECASE)
# As in "&HFF0000" or "ff0000-00ff00".
_HEX_WITHIN = re.compile(r"(?<![0-9a-f])(?=[a-f]{0,5}\d)[0-9a-f]{6}(?![0-9a-z])", re.I)
_NO_COLOR = (
    "is not a colour; write it like '#ff8800' or '255, 136, 0', "
    "or start the line with ';' to skip it."
)
_OTHER_MODEL = re.compile(
    r"\b(?:hs[lvb]a?|cmyk?|(?:cie|ok)?l(?:ab|ch)|xyz|yuv|ycbcr|bgra?|argb)\b"
    r"|^\W*(?:h\W+s\W+[lvb]|l\W+a\W+b|c\W+m\W+y\W+k|x\W+y\W+z)\W*$",
    re.IGNORECASE,
)


class _Preamble(NamedTuple):
    """The lines above the first colour."""

    lines: list[Line]
    doubts: list[tuple[Line, str]]  # titles that may be faulty colours, and the fault


def parse(text: str) -> list[Color]:
    preamble = _Preamble([], [])
    found = _without_titles(list(_colored_lines(text, preamble)), preamble)
    _refuse_stray_words(found)
    _refuse_other_numbers(found, preamble.lines)
    _note_decimal_column(found)
    colors = to_colors(entry for item in found for entry in item.entries)
    if not any(len(item.digits) == 8 for item in found):
        return colors
    if _ALPHA_FIRST.search(text):
        return list(_alpha_moved_last(found, colors))
    _check_alpha_is_last(found, colors)
    return colors


def _colored_lines(text: str, preamble: _Preamble) -> Iterator[Found]:
    n_colors, budget, in_comment = 0, MAX_PARTS, False
    for line in filled_lines(text):
        content, found = line.text, None
        if in_comment or (content.startswith("/*") and "*/" not in content):
            in_comment, content = "*/" not in content, content.partition("*/")[2]
        if HEX_DIGITS.fullmatch(digits := content.removeprefix("#")):  # most lines
            spelling = "bare" if digits == content else "marked"
            found = Found(line, [parse_hex(digits)], spelling, digits)
        elif not content.startswith(COMMENT_MARKS):
            tokens = list(islice(tokens_of(_REMARK.sub(" ", content)), budget + 1))
            budget -= len(tokens)
            if budget < 0:
                raise ValueError(TOO_MANY_PARTS)
            found = _read_line(line, tokens, None if n_colors else preamble)
        if found:
            n_colors += len(found.entries)
            check_count(n_colors)
            yield found
        elif not n_colors and len(line.text) < MAX_NOTATION:
            preamble.lines.append(line)
            if len(preamble.lines) > MAX_ENTRIES:
                raise ValueError(
                    f"its first {MAX_ENTRIES} lines hold no colour; remove them."
                )
    if in_comment:
        raise ValueError("it has a comment that is not closed; end it with '*/'.")


def _read_line(
    line: Line, tokens: list[Token], preamble: _Preamble | None
) -> Found | None:
    """Return the line's colours. Only in the preamble may a line be a title."""
    if not any(token.text.strip("_") for token in tokens):  # brackets, or a rule
        return None
    is_comment = bool(_HASH_COMMENT.match(line.text))
    fault = _NO_COLOR
    if not is_comment:
        try:
            if found := find_colors(line, tokens):
                return found
        except ValueError as error:
            fault = str(error)
    if looks_like_color(line.text) or not (is_comment or preamble):
        raise ValueError(f"{line} {fault}")
    if is_comment:
        if len(tokens) == 1 and may_be_color(tokens[0]):
            _note_title(line)
    elif preamble and _resembles_colors(tokens):
        preamble.doubts.append((line, fault))
    return None


def _resembles_colors(tokens: list[Token]) -> bool:
    n_numbers = sum(token.text.rstrip("%").isdecimal() for token in tokens)
    n_names = sum(bool(token.gap and named_color(token.text)) for token in tokens)
    return (
        n_numbers >= 3
        or n_names > 0
        or any(
            t.kind == "function" or (t.kind == "hex" and len(t.text) > 3)
            for t in tokens
        )
        or any(may_be_color(t) or _HEX_WITHIN.search(t.text) for t in tokens)
    )


def _note_title(line: Line) -> None:
    note(
        f"{line} was skipped as a title; write it like '#ff8800' if it is a colour, "
        "or start it with ';'."
    )


def _is_plain_hex(found: list[Found]) -> bool:
    return bool(found) and all(item.digits and not item.labels for item in found)


def _without_titles(found: list[Found], preamble: _Preamble) -> list[Found]:
    """Drop or refuse first lines, like "Teal" or "100 greys", spelt unlike the rest.

    Above plain hex colours such a line is most likely a title, and gets a warning.
    """
    n_titles = next((i for i, item in enumerate(found) if not _may_be_title(item)), 0)
    if _is_plain_hex(found[n_titles:]):
        for line in [d[0] for d in preamble.doubts] + [
            f.line for f in found[:n_titles]
        ]:
            _note_title(line)
        found = found[n_titles:]
    elif preamble.doubts:
        raise ValueError("{} {}".format(*preamble.doubts[0]))
    if len(found) > 1 and _is_odd_first_line(found[0], found[1:]):
        raise _title_or_color(found[0])
    above = preamble.lines[-1:]
    if above and found and found[0].spelling == "names" and above[0].text.isalpha():
        _note_title(above[0])  # or a name that is mistyped
    return found


def _may_be_title(found: Found) -> bool:
    if found.spelling == "names":
        return not found.line.text.islower()
    return (
        bool(found.labels)
        and not looks_like_color(found.line.text)
        and found.spelling != "marked"
    )


def _is_odd_first_line(first: Found, others: list[Found]) -> bool:
    text = first.line.text
    if not first.labels:
        is_word = first.spelling == "bare" and (text.isalpha() or text.isdigit())
        unlike = all(o.spelling != "bare" or len(o.digits) != len(text) for o in others)
        return is_word and unlike and (len(text) == 4 or text.istitle())
    if first.spelling != "marked":
        return _may_be_title(first) and all(
            o.spelling != first.spelling for o in others
        )
    is_sentence = not text.startswith("#") and len(" ".join(first.labels).split()) > 2
    return is_sentence and not any(other.labels for other in others)


def _title_or_color(found: Found) -> ValueError:
    return ValueError(
        f"{found.line} could be a title or a colour; write a colour alone on its line, "
        "like '#ff8800', and start a title with ';'."
    )


def _refuse_stray_words(found: list[Found]) -> None:
    """Refuse a name, or a word like "add" or "2024", among colours spelt otherwise."""
    n_short = sum(len(item.digits) in (3, 4) for item in found)
    all_short_and_named = n_short == len(found) and all(
        item.spelling == "bare" and item.labels for item in found
    )
    all_names = all(item.spelling == "names" for item in found)
    has_long_bare = any(i.spelling == "bare" and len(i.digits) == 6 for i in found)
    for item in found:
        digits, is_short = item.digits, len(item.digits) in (3, 4)
        is_wordy = (
            is_short and len(set(digits)) > 1 and (digits.isalpha() or digits.isdigit())
        )
        if item.spelling == "names":
            stray = not all_names
        elif item.spelling == "bare":
            stray = is_short and bool(item.labels) and not all_short_and_named
            stray |= is_wordy and bool(item.labels) and n_short == 1
        else:
            stray = is_wordy and bool(item.labels) and n_short == 1 < len(found)
        if stray:
            raise _title_or_color(item)
        if is_wordy and has_long_bare and item.line.text.isdigit():
            note(f"{item.line} was read as short hex; add any zeros that it has lost.")


def _note_decimal_column(found: list[Found]) -> None:
    if all(
        i.spelling == "bare" and len(i.digits) == 3 and i.digits.isdigit()
        for i in found
    ):
        levels = [item for item in found if len(set(item.digits)) > 1]
        if levels and max(int(item.digits) for item in found) <= 255:
            note(
                f"{levels[0].line} was read as hex; write a grey like '128, 128, 128'."
            )


def _refuse_other_numbers(found: list[Found], titles: list[Line]) -> None:
    """Refuse numbers that the file itself suggests are not red, green, blue, alpha."""
    numeric = [item for item in found if item.spelling == "numbers"]
    if not numeric:
        return
    for line in titles + [item.line for item in numeric if item.labels]:
        model = _OTHER_MODEL.search(line.text)
        if model and not re.search(r"\bs?rgba?\b", line.text, re.IGNORECASE):
            raise ValueError(f"{line} says that the palette {unconvertible(model[0])}")
    rows = [
        e.values for item in numeric for e in item.entries if isinstance(e, Channels)
    ]
    if all(len(row) == 4 for row in rows):
        counts_up = any(
            all(b[column] - a[column] == 1 for a, b in pairwise(rows))
            and rows[0][column] <= 1
            for column in (0, 3)
        )
        if len(rows) > 1 and (counts_up or not any(row[3] for row in rows)):
            raise ValueError(
                f"{numeric[0].line} has four numbers, of which one may be an index or "
                "padding; add a header, like 'index,r,g,b' or 'r,g,b,alpha'."
            )


def _alpha_moved_last(found: list[Found], colors: list[Color]) -> Iterator[Color]:
    is_hex = (bool(item.digits) for item in found for _ in item.entries)
    for color, moves in zip(colors, is_hex, strict=True):
        yield color[1:] + color[:1] if moves and len(color) == 4 else color


def _check_alpha_is_last(found: list[Found], colors: list[Color]) -> None:
    """Doubt a list that looks like Paint.NET's without its header."""
    if any(len(item.digits) != 8 or item.line.text.startswith("#") for item in found):
        return
    n_first, n_last = (sum(color[i] == OPAQUE for color in colors) for i in (0, -1))
    if n_first > max(n_last, len(colors) / 2):
        doubt = (
            f"{found[0].line} may have alpha first; if so, add a first line "
            "'; paint.net', and if not, start each line with '#'."
        )
        # With alpha last, nobody would list a red that is wholly clear.
        if any(color[0] == OPAQUE and color[-1] == 0 for color in colors):
            raise ValueError(doubt)
        note(doubt)


def encode(colors: list[Color], shares: list[float]) -> bytes:
    return "".join(f"{to_hex(color)}\n" for color in colors).encode()
