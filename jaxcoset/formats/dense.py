"""Finds the matrices in a text file.

If the text also states a size, or has a line that looks like a stray row, it is checked against them.
"""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.errors import InputError
from jaxcoset.formats import brackets
from jaxcoset.formats.brackets import plain_notation
from jaxcoset.formats.cells import Line, Row, comments_of, tokens_of, without_comments
from jaxcoset.formats.found import Found, is_named_as
from jaxcoset.formats.tables import find_tables

# A field that the text names:  GF(3),  F_4,  order = 5,  "q": 3  or  ternary
_FIELD = re.compile(
    r"(?:\b(?:GF|FiniteField|GaloisField|Z|Zmod|Integers)\(|\b(?:GF|F\}?)_\{?|\bGF|\b(?:order|field)\"?\s*[=:]\s*"
    r"|\bq\"?\s*:?[=:]\s*(?=[2-9]\b(?!\.\d)))"
    r" *(\d+(?: *(?:\^|\*\*) *\d+)?)|\b(ternary|quaternary|non-?binary)\b",
    re.IGNORECASE,
)
# Three letters in a row, which make a line prose:  the
_WORD = re.compile(r"[^\W\d_]{3}")
# Digits that are no bits:  2021-10-01  or  12:01:10
_DATE_OR_TIME = re.compile(r"\b(?=\S*[2-9])\d{1,4}([-/.:])\d{1,2}\1\d{1,4}\b")
# A setting, whose digits are no bits:  d = 10  or  "rate": 0.5
_SETTING = re.compile(
    r"\b(?!\w*[01]{3})[A-Za-z_]\w*\"?\s*(?::?=|:)\s*[-+]?(?:[01]|\d*[2-9.]\S*|[01]{2,3})(?=\s*(?:[,;]|\Z|[A-Za-z]))"
)
# Whole statements such as "n = 14;". Anything looser may be a mistyped row.
_PLAIN_SETTING = re.compile(
    r"(?<![^\s,;\"({])(?![lIOox01]+\b)[A-Za-z_]+\"?\s*(?::?=|:)\s*[-+]?(?:[01]{1,3}|[\d.]*[2-9][\d.]*)(?![^\s,;\")}])"
)
# A bit beside another character:  1O  or  l0
_MISTYPED_BITS = re.compile(r"[01][^\s\d]|[^\s\d][01]")
# The size of a code:  [7, 4]  or  (7, 4, 3)
_CODE_SIZE = re.compile(r"[\[(](\d{1,9}), *(\d{1,9})(?:, *\d+)?[\])](?![\w ]*[)=])")
# The size of a matrix:  3 x 7  or  3 by 7
_MATRIX_SIZE = re.compile(r"\b(\d{1,9}) *(?:x|×|by) *(\d{1,9})\b", re.IGNORECASE)
# One size:  n = 7  or  rows: 3
_ONE_SIZE = re.compile(r"\b(n|k|rows|columns)\"?\s*(?::?=|:)\s*(\d{1,9})\b(?![.*^])", re.IGNORECASE)
# A line is a damaged row if it holds this share of a row's bits, and this share of it is bits.
_SHARE_OF_ROW, _SHARE_OF_LINE = 1 / 3, 0.4
_MOST_FIELD_NOTES = 3


def find_matrices(text: str) -> list[Found]:
    """The matrices of a text, in the order of their lines. Each is checked against the rest."""
    code = without_comments(text)
    literals, rest = brackets.split_off(plain_notation(code.replace("\f", " ")))
    tables, prose = find_tables(rest)
    found = _without_asides(literals + tables)
    asides = [
        Line(rows[0].line, " ".join(rows[0].cells))
        for one, rows in literals + tables
        if one not in found and (not one.name or (one, rows) in tables)
    ]
    if found:
        found = _with_computations(found, rest, {one.name for one, _ in literals if one.name})
    remarks = Remarks(prose, comments_of(text), asides, is_only_matrix=len(found) == 1)
    checked = [one._replace(review=partial(review, remarks, one.is_sized)) for one in found]
    if len(found) > 1:
        checked = _with_stated_shape(checked, literals + tables, found, prose)
    return sorted(checked, key=lambda one: one.line or 0)


def _with_stated_shape(
    checked: list[Found], read: list[tuple[Found, list[Row]]], found: list[Found], prose: list[Line]
) -> list[Found]:
    """Of several matrices, mark those that have the n and k which the text states."""
    stated = {m[1].lower(): int(m[2]) for line in prose for m in _ONE_SIZE.finditer(line.text)}
    shape = stated.get("k"), stated.get("n")
    fitting = [one for one, rows in read if (len(rows), len(rows[0].cells)) == shape]
    return [
        one._replace(is_sized=True) if plain in fitting else one
        for one, plain in zip(checked, found, strict=True)
    ]


def _without_asides(candidates: list[tuple[Found, list[Row]]]) -> list[Found]:
    """Drop single rows that cannot be a matrix, such as a list of parameters, if others remain."""

    def is_aside(rows: list[Row]) -> bool:
        return len(rows) == 1 and (not isinstance(rows[0].cells, str) or len(rows[0].cells) < 2)

    widths = {len(rows[0].cells) for _, rows in candidates if not is_aside(rows)}
    return [
        one
        for one, rows in candidates
        if not (widths and is_aside(rows))
        or any(abs(len(rows[0].cells) - width) <= 1 for width in widths if width > 4)
        or len(rows[0].cells) in widths
        or is_named_as(one.name, False)
        or is_named_as(one.name, True)
    ]


def _with_computations(found: list[Found], rest: str, names: set[str]) -> list[Found]:
    """A matrix that a program builds or changes counts as found, and is refused if it is chosen."""
    for name, line, changes_a_literal in brackets.computations(rest, names, brackets.PLACEHOLDER):
        refusal = partial(_refuse, name, line)
        if changes_a_literal:
            found = [one._replace(load=refusal) if one.name == name else one for one in found]
        elif name not in {one.name for one in found}:
            found = [*found, Found(name, refusal, line)]
    return found


def _refuse(name: str, line: int) -> Bits:
    raise InputError(f"line {line}: {name} depends on an expression; {brackets.SAVE_THE_RESULT}")


class Remarks(NamedTuple):
    """All of a file that is not a matrix."""

    prose: list[Line]
    comments: list[Line]
    asides: list[Line]  # single rows that cannot be a matrix
    is_only_matrix: bool


def check_field(text: str) -> None:
    """Refuse a text that names a field, and never the binary one."""
    fields = list(_FIELD.finditer(text))
    others = [field for field in fields if field[1] != "2"]
    if (
        others
        and len(others) == len(fields)
        and not re.search(r"(?<![-\w])binary", text, re.IGNORECASE)
    ):
        raise InputError(
            f"line {_line_of(others[0])}: {_named(others[0])} is not the "
            "binary field, and only binary codes are read; if this one is binary, say so in the title"
        )


def review(remarks: Remarks, is_sized: bool, matrix: Bits, rank: int) -> list[str]:
    """Refuse a line that may be a row of the matrix, and return notes on weaker doubts.

    A matrix that meets its own size line is whole, so nothing around it is refused.
    """
    width, notes = matrix.shape[1], []
    for line in remarks.prose:
        if _is_like_a_row(line.text, width) and not is_sized:
            raise InputError(
                f"line {line.number}: this may be a damaged row; mend it, or start it with #"
            )
        if _is_like_a_row(line.text, width) or _is_doubtful(line.text, width):
            notes.append(f"line {line.number} was taken as a remark, though it resembles a row")
    notes += [
        f"line {line.number} is a comment, though it resembles a row"
        for line in remarks.comments
        if _is_like_a_row(line.text, width)
    ]
    notes += [
        f"line {line.number} was left out, though it resembles a row"
        for line in remarks.asides
        if _is_like_a_row(line.text, width) or _MISTYPED_BITS.search(line.text)
    ]
    for line in remarks.prose + remarks.comments if remarks.is_only_matrix else ():
        notes += _size_notes(line, matrix.shape, rank)
    return notes


def field_notes(text: str) -> list[str]:
    """A note for each of the first few fields other than GF(2) that a text names, comments included."""
    others = (field for field in _FIELD.finditer(text) if field[1] != "2")
    return [
        f"line {_line_of(field)} names {_named(field)}, but the matrix was read as binary"
        for field in islice(others, _MOST_FIELD_NOTES)
    ]


def _line_of(match: re.Match[str]) -> int:
    return 1 + match.string.count("\n", 0, match.start())


def _named(field: re.Match[str]) -> str:
    return f"GF({field[1]})" if field[1] else f"a {field[2].lower()} field"


def _is_like_a_row(text: str, width: int) -> bool:
    tokens = tokens_of(_SETTING.sub("", _DATE_OR_TIME.sub("", text)))
    joined = "".join(tokens)
    bits, lone_bits = joined.count("0") + joined.count("1"), tokens.count("0") + tokens.count("1")
    if lone_bits >= width > 1 or (len(tokens) == width and lone_bits >= _SHARE_OF_ROW * width):
        return True
    return bits >= max(3, _SHARE_OF_ROW * width, _SHARE_OF_LINE * len(joined))


def _is_doubtful(text: str, width: int) -> bool:
    """Whether a line has bits, and either no word or about the length of a row."""
    tokens = tokens_of(_PLAIN_SETTING.sub("", _DATE_OR_TIME.sub("", text)))
    joined = "".join(tokens)
    is_spaced_like_a_row = len(tokens) <= 2 or len(tokens) >= width - 2
    is_as_long = is_spaced_like_a_row and abs(len(joined) - width) <= 2
    return bool({"0", "1"} & set(joined)) and (is_as_long or not _WORD.search(text))


def _size_notes(line: Line, shape: tuple[int, ...], rank: int) -> Iterator[str]:
    """Sizes in titles are often loose, so one that disagrees is reported and not refused."""
    height, width = shape
    dimensions = (height, rank, width - rank)
    wrong = []
    for match in _CODE_SIZE.finditer(line.text):
        length, dimension = int(match[1]), int(match[2])
        if length > dimension and (length != width or dimension not in dimensions):
            wrong.append(match)
    for match in _MATRIX_SIZE.finditer(line.text):
        if sorted(map(int, match.groups())) != sorted(shape):
            wrong.append(match)
    allowed = {"n": (width,), "columns": (width,), "rows": (height,), "k": dimensions}
    wrong += [m for m in _ONE_SIZE.finditer(line.text) if int(m[2]) not in allowed[m[1].lower()]]
    for match in wrong:
        yield f"line {line.number} says {match[0]}, but the matrix has {height} rows of {width}"
