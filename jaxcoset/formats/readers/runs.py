"""The runs of a two-level factorial design. A regular one is a coset of a code, which is what is read."""

import re
from functools import partial

import numpy as np

from jaxcoset.algebra import gf2
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.formats.readers.found import Found
from jaxcoset.formats.readers.text import REMEDY, Row, cells_of, matrix_of
from jaxcoset.support.errors import InputError

# A file of OApackage: the factors, the runs and the arrays; then each array after its index; then -1.
ARRAYS = re.compile(r"\s*(\d{1,6}) +(\d{1,7}) +-?\d+ *\n\s*\d+ *\n[\d\s]*\n-1\s*")
LOW, _HIGH = {"-1", "-"}, {"1", "+"}  # the two levels of a factor


def from_levels(rows: list[Row]) -> Found:
    """A table of -1 and 1. A column of mostly other numbers counts the runs, or holds a response."""
    width = max(len(row.cells) for row in rows)
    table = np.array([[*row.cells, *[""] * (width - len(row.cells))] for row in rows])
    is_low, is_level = np.isin(table, [*LOW]), np.isin(table, [*LOW, *_HIGH])
    is_factor = is_low.any(axis=0) & ((is_level | (table == "0")).mean(axis=0) > 1 / 2)
    if len(wrong := np.argwhere(~is_level & is_factor[None] if is_factor.sum() > 1 else is_low)):
        row, column = wrong[0]
        raise InputError(
            f"line {rows[row].line}: entry {column + 1} is {str(table[row, column])[:30]!r}, but a matrix holds only "
            f"0 and 1, and the runs of a factorial design only -1 and 1. {REMEDY}"
        )
    runs = is_low[:, is_factor].view(np.uint8)
    return Found(None, partial(_generator, runs), rows[0].line, format="runs")


def find_arrays(arrays: re.Match[str]) -> list[Found]:
    """The designs in a file of OApackage."""
    factors, runs = int(arrays[1]), int(arrays[2])
    lines = enumerate(arrays[0].split("\n"), 1)
    body = [Row(number, cells_of(line)) for number, line in lines if line.strip()][1:-1]
    found = []
    for first in range(0, len(body), runs + 1):
        line, matrix = body[first].line, matrix_of(body[first + 1 : first + 1 + runs])
        if matrix.shape != (runs, factors):
            raise InputError(
                f"line {line}: this orthogonal array must have {runs} runs of {factors} factors"
            )
        found.append(Found(None, partial(_generator, matrix), line, format="runs"))
    return found


def _generator(runs: Bits) -> Bits:
    generator = gf2.echelon(runs ^ runs[:1]).rows
    repeats = np.unique(runs, axis=0, return_counts=True)[1]
    if len(repeats) != 2 ** len(generator) or repeats.min() != repeats.max():
        raise InputError(
            f"its {len(runs)} runs are no regular factorial design, and so no linear code: they would "
            f"have to hold each of 2^{len(generator)} runs equally often. If this is a matrix of bits "
            "in signs, write 0 for 1 and 1 for -1"
        )
    if len(generator) == runs.shape[1]:
        raise InputError("its runs are a full factorial design, which has no words and so no code")
    return generator
