"""The tokenizer of all text formats: rows of cells, and the matrix that they spell."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.errors import InputError
from jaxcoset.inputs import checks

_SEPARATORS = str.maketrans(dict.fromkeys(",;|&\\\"'“”‘’", " "))  # noqa: RUF001
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_SPELLINGS = {".": "0", "false": "0", "true": "1"}


class Row(NamedTuple):
    """The cells of one row. A row of bits alone is a string, which keeps large files cheap."""

    line: int
    cells: Sequence[str]


def tokens_of(text: str) -> list[str]:
    """Split at any separator."""
    return text.translate(_SEPARATORS).split()


def cells_of(text: str) -> Sequence[str]:
    """Split at any separator, and spell every form of zero and one as 0 and 1."""
    tokens = tokens_of(text)
    joined = "".join(tokens)
    if not joined.strip("01") and len(tokens) in (1, len(joined)):
        return joined
    if len(tokens) == 1 and "1" in joined and joined.count(".") > 1 and not joined.strip("1."):
        return joined.replace(".", "0")
    return compact([_spelled(token) for token in tokens])


def compact(cells: Sequence[str]) -> Sequence[str]:
    """Join cells that are all bits, or that are one run of bits."""
    joined = "".join(cells)
    return joined if len(cells) in (1, len(joined)) and not joined.strip("01") else cells


def is_number(cell: str) -> bool:
    """Whether a cell is a number of any value."""
    return cell in ("0", "1") or bool(_NUMBER.fullmatch(cell))


@lru_cache(maxsize=256)
def _spelled(token: str) -> str:
    # Digits alone may be a run of bits, such as 01.
    if not token.isdigit() and _NUMBER.fullmatch(token) and float(token) in (0, 1):
        return str(int(float(token)))
    return _SPELLINGS.get(token.lower(), token)


def matrix_of(rows: list[Row]) -> Bits:
    """The matrix [rows, n], or an error that names the first line at fault."""
    if not rows:
        raise InputError("the matrix has no rows")
    rows = _ungrouped(rows)
    for line, cells in rows:
        if not isinstance(cells, str):
            place, cell = next(
                (place, cell) for place, cell in enumerate(cells, 1) if cell not in ("0", "1")
            )
            if cell == "...":
                raise abridged(line)
            are_positions = len(set(cells)) == len(cells) > 1 and all(map(str.isdigit, cells))
            hint = "; if the rows list positions, save them as an alist" if are_positions else ""
            raise InputError(
                f"line {line}: entry {place} is {cell[:30]!r}, but a matrix holds only 0 and 1{hint}"
            )
    lengths = [len(row.cells) for row in rows]
    usual = max(dict.fromkeys(lengths[:100]), key=lengths[:100].count)
    for line, cells in rows:
        if len(cells) != usual:
            other = rows[lengths.index(usual)].line
            raise InputError(
                f"line {line}: the row has {len(cells)} entries, but the row on line {other} has {usual}"
            )
    checks.matrix_size(len(rows), usual)
    digits = "".join(str(row.cells) for row in rows)
    return (np.frombuffer(digits.encode(), np.uint8) - ord("0")).reshape(len(rows), usual)


def abridged(line: int) -> InputError:
    """The refusal of a print that skips entries."""
    return InputError(
        f"line {line}: '...' stands for entries that were left out; save the whole matrix"
    )


def _ungrouped(rows: list[Row]) -> list[Row]:
    """Join bits that are printed in groups, such as 1000 0111, if every row groups them alike."""
    if len(rows) < 2 or any(isinstance(row.cells, str) for row in rows):
        return rows
    joined = [Row(line, "".join(cells)) for line, cells in rows]
    alike = len({tuple(map(len, row.cells)) for row in rows}) == 1
    return joined if alike and not any(str(row.cells).strip("01") for row in joined) else rows
