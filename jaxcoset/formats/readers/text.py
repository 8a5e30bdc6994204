"""What the text formats share: plain characters, comments, cells, and rows of bits."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.support import checks
from jaxcoset.support.errors import InputError

REMEDY = (
    "If the file lists positions, addresses or shifts, or packs its rows as hexadecimal numbers, "
    "write the matrix out, or save it as an alist or as Matrix Market"
)
_TYPESET = str.maketrans("−–‘’“”…", "--''\"\".", "\ufeff\u200b\x1a")  # noqa: RUF001
_COLOURS = re.compile(r"\x1b\[[\d;]*m")
# A spreadsheet's error, such as #N/A, is a cell and no comment.
_COMMENT = re.compile(r"/\*[\s\S]*?\*/|(?:#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])|%|//)[^\n]*")
_OTHER_FIELD = re.compile(
    r"(?:\b(?:GF|FiniteField|Z|Zmod) ?\( ?|\b(?:q|field|order)\"? ?:?[:=] ?)(?!2\b ?(?![\^*]))\d+[^\s,;]*"
    r"|\b(?:ternary|quaternary)",
    re.I,
)
_WORDS = {"0": "0", "1": "1", ".": "0", "false": "0", "true": "1"}


class Row(NamedTuple):
    """The cells of a line. If all are bits, they are one string."""

    line: int
    cells: Sequence[str]


def plain(text: str) -> str:
    """With one kind of line end, space, minus sign and quote, and no colours."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_TYPESET))
    return _COLOURS.sub("", text.replace("\r\n", "\n").replace("\r", "\n"))


def split_comments(text: str) -> tuple[str, dict[int, str]]:
    """The text without its comments, and those by their lines."""
    comments, line, end = {}, 1, 0

    def taken_out(comment: re.Match[str]) -> str:
        nonlocal line, end
        line, end = line + text.count("\n", end, comment.start()), comment.start()
        comments[line] = comment[0].strip("#%/* \t,;")
        check_field(line, comment[0])
        return "\n" * comment[0].count("\n")

    has_any = any(mark in text for mark in "#%/")
    return _COMMENT.sub(taken_out, text) if has_any else text, comments


def check_field(line: int, words: str) -> None:
    """Refuse words that name another field than GF(2)."""
    if field := _OTHER_FIELD.search(words):
        line += words.count("\n", 0, field.start())
        raise InputError(
            f"line {line}: {field[0][:30]!r} names another field, and only binary codes are read. "
            "If the matrix is binary, delete those words"
        )


def cells_of(text: str) -> Sequence[str]:
    """Split at the one delimiter that a row has. Every spelling of a bit becomes 0 or 1."""
    text = text.replace('"', "").replace("'", "").replace("|", " ").strip(" ")
    # A large file has single bits between single separators, which need not be split.
    bits, is_regular = text[::2], text[1::2] == text[1:2] * ((len(text) - 1) // 2)
    if is_regular and text[1:2] in " ,;\t&" and not bits.encode().translate(None, b"01"):
        return bits
    delimiter = next((mark for mark in ";\t&," if mark in text.rstrip(" ;")), None)
    if delimiter == "\t" and "\t\t" not in text.strip() and "," not in text:
        delimiter = None
    cells = list(map(_cell, text.rstrip(" ;" if delimiter != ";" else " ").split(delimiter)))
    return "".join(cells) if set(cells) <= {"0", "1"} else cells


@lru_cache(maxsize=256)
def _cell(text: str) -> str:
    text = text.strip()
    if len(text) > 1 and not text.strip("01"):
        return text  # several bits with no separator, or a number such as 10
    with suppress(ValueError, OverflowError):
        if (value := float(text.replace(",", "."))) == int(value) and not text.isdigit():
            return str(int(value))
    return _WORDS.get(text.lower(), text)


def matrix_of(rows: list[Row]) -> Bits:
    """The matrix of rows that hold only bits."""
    digits: list[str] = []
    for line, cells in rows:
        for place, cell in enumerate(() if isinstance(cells, str) else cells, 1):
            if not cell:
                raise InputError(
                    f"line {line}: column {place} is empty: fill it in, or delete its separator"
                )
            if cell.strip("01"):
                raise InputError(
                    f"line {line}: entry {place} is {cell[:30]!r}, but a matrix holds only 0 and 1. {REMEDY}"
                )
        if not isinstance(cells, str) and list(map(len, cells)) != list(map(len, rows[0].cells)):
            raise InputError(
                f"line {line}: its bits are not grouped as those of line {rows[0].line}"
            )
        digits.append(cells if isinstance(cells, str) else "".join(cells))
        if len(digits[-1]) != len(digits[0]):
            raise InputError(
                f"line {line}: this row has {len(digits[-1])} entries, and the first has {len(digits[0])}"
            )
    if not digits or not digits[0]:
        raise InputError("it holds no matrix of zeros and ones")
    checks.matrix_size(len(digits), len(digits[0]))
    return np.frombuffer("".join(digits).encode(), np.uint8).reshape(len(digits), -1) - ord("0")
