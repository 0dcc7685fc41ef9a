"""Style sheets: CSS, and the variables of Sass and Less.

The sheet is scanned here, since tinycss2 would hold every token of it at once.
"""

import re
from collections.abc import Iterator

from .entries import Color, limited_parts, to_hex, to_rgba
from .messages import located, note
from .notation import FUNCTIONS, HEX_DIGITS, MAX_NOTATION, named_color, parse_color
from .text import Line

# Comments, strings and addresses. Each may stop short, so that no scan is repeated.
_INERT = re.compile(
    r"""/\*[\s\S]*?(?:\*/|\Z)|//.*|\\.|"[^"\n]*"?|'[^'\n]*'?|\burl\((?!["'])[^)\n]*""",
    re.IGNORECASE,
)
_SIGNS = re.compile(
    r"(?:^|[{;])[^\S\n]*(?:--|[$@])\w[\w-]*[^\S\n]*:[^\n;#]{0,80}"
    r"(?:#|\w\(|;(?!\$\s))"
    r"|\{\s*[\w-]+\s*:|#[\w-]+\s*\{",
    re.MULTILINE,
)
_LIST_COMMENT = re.compile(r"^[^\S\n]*(?:;|# ).*", re.MULTILINE)
_STATEMENT = re.compile(r"([^{};]*)([{};]|\Z)")
_NAME = re.compile(r"([$@]?[\w-]+)\s*:")
_TOKEN = re.compile(r"([#$@.]?[\w-]+)(\(|\s*:)?|[()]")
_THREE_NUMBERS = re.compile(r"[\d.]+(?:deg)?(?:[\s,]+[\d.]+%?){2}")
_COLOR_FUNCTION = re.compile(f"{FUNCTIONS}|hs[vb]|(?:device-)?cmyk")
_PASSING_FUNCTION = re.compile(r".*gradient|var|light-dark|drop-shadow")
# Where a word like "black" or "tan" names something else.
_NAMING_PROPERTY = re.compile("font|animation|grid|transition|counter|container|name")
_VARIABLE_MARKS = ("--", "$", "@")


def is_style_sheet(text: str) -> bool:
    if not any(mark in text for mark in ("{", *_VARIABLE_MARKS)):
        return False
    return bool(_SIGNS.search(_without_inert(_LIST_COMMENT.sub("", text))))


def _without_inert(text: str) -> str:
    pieces, end = [], 0
    for match in limited_parts(_INERT.finditer(text)):
        pieces += [text[end : match.start()], " " + "\n" * match[0].count("\n")]
        end = match.end()
        if match[0].startswith("/*") and not match[0].endswith("*/"):
            pieces.append("{")  # as unfinished as an open block
    return "".join([*pieces, text[end:]])


def parse(text: str) -> Iterator[Color]:
    """Yield every variable's colours, and each other colour the first time it is used."""
    seen: set[Color] = set()
    known: dict[str, Color] = {}  # a sheet repeats its colours, and parsing is slow
    words = (
        (line, name, notation)
        for line, name, value in _declarations(_without_inert(text))
        for notation in _notations(line, name, value)
    )
    for line, name, notation in limited_parts(words):
        if not notation:
            continue
        if notation not in known:
            with located(line):
                known[notation] = to_rgba(parse_color(notation))
        if name.startswith(_VARIABLE_MARKS) or known[notation] not in seen:
            yield known[notation]
        seen.add(known[notation])


def _declarations(text: str) -> Iterator[tuple[Line, str, str]]:
    number, depth = 1, 0
    for match in limited_parts(_STATEMENT.finditer(text)):
        body, end = match[1].lstrip(), match[2]
        number += match[1].count("\n")
        line = Line(number - body.count("\n"), body.rstrip())
        depth += (end == "{") - (end == "}")
        named = _NAME.match(line.text)
        name = named[1].lower() if named else ""
        if end == "{" and name.startswith(("--", "$")) and "#" in body[:-1]:
            raise ValueError(f"{line} runs into a block; end it with ';'.")
        if not body or end == "{" or body.startswith("@extend"):
            continue
        if not named and not body.startswith(("@", ".", "&")):  # rules and mixins
            raise ValueError(f"{line} is no CSS; write it like '--name: #ff8800;'.")
        yield line, name, line.text[named.end() if named else 0 :].strip().lower()
    if depth:
        raise ValueError("it has a block or comment that is not closed; close it.")


def _notations(line: Line, name: str, value: str) -> Iterator[str]:
    """Yield each colour in a value, and an empty string for each other word."""
    is_variable = name.startswith(_VARIABLE_MARKS)
    if is_variable and len(value) < MAX_NOTATION:
        three_numbers = _THREE_NUMBERS.fullmatch(value)
        if three_numbers and "rgb" in name:
            yield f"rgb({value})"
        elif three_numbers or (len(value) > 4 and HEX_DIGITS.fullmatch(value)):
            note(f"{line} was left out; if it is a colour, write it like '#ff8800'.")
    takes_names = "color" in name or not _NAMING_PROPERTY.search(name)
    depth, call = 0, None  # within the call of a function that is taken whole
    for token in _TOKEN.finditer(value):
        word, after = token[1] or "", token[2]
        found = ""
        if call:
            depth += token[0].endswith("(") - (token[0] == ")")
            if not depth:
                found = _call(line, call[1], value[call.start() : token.end()])
                call = None
        elif after == "(" and not _PASSING_FUNCTION.fullmatch(word):
            depth, call = 1, token
        elif word.startswith("#") or (takes_names and not after and named_color(word)):
            found = word
        yield found
    if call:
        raise ValueError(f"{line} has a bracket that is not closed; close it.")


def _call(line: Line, function: str, text: str) -> str:
    """Return the call if it spells a colour out, and note one that computes a colour."""
    is_color = _COLOR_FUNCTION.fullmatch(function)
    computed = text.count("(") > 1 or re.search(r"[$@#]|from\s", text)
    if is_color and not computed:
        return text
    if is_color or re.search("#|rgb|hsl|color|mix|darken|lighten|saturate", text):
        note(f"{line} computes a colour, which was left out; write the result instead.")
    return ""


def encode(colors: list[Color], shares: list[float]) -> bytes:
    rows = [f"  --color-{n}: {to_hex(color)};\n" for n, color in enumerate(colors, 1)]
    return "".join([":root {\n", *rows, "}\n"]).encode()
