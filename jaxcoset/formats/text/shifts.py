"""Quasi-cyclic matrices as tables of circulant shifts (.qc).

The first line has the numbers of block columns and block rows, and the circulant size. A shift s
stands for the identity with its ones moved s places to the right, and -1 for a block of zeros.
"""

import re
from itertools import islice

import numpy as np

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.errors import InputError
from jaxcoset.formats.found import Found
from jaxcoset.formats.text.alist import Line, numbered_lines
from jaxcoset.inputs import checks

_SHIFT = re.compile(r"-1|[0-9]{1,9}")


def is_shift_table(text: str, suffix: str) -> bool:
    """A matrix can follow three numbers too, so a table needs a -1, or the suffix."""
    head = list(islice(numbered_lines(text), 2))
    if len(head) < 2 or len(head[0].tokens) != 3 or not head[0].is_numeric:
        return False
    if str(len(head[1].tokens)) != head[0].tokens[0]:
        return suffix == ".qc"
    return suffix == ".qc" or any(
        "-1" in line.tokens for line in islice(numbered_lines(text), 1, 1 + int(head[0].tokens[1]))
    )


def find_shift_table(text: str) -> Found:
    """The matrix that the table stands for."""
    head, *lines = numbered_lines(text)
    columns, rows, size = map(int, head.tokens)
    checks.matrix_size(rows * size, columns * size)
    while lines and not any(map(_SHIFT.fullmatch, lines[-1].tokens)):
        lines.pop()
    if not rows * columns * size or len(lines) < rows:
        raise InputError(
            f"line {head.number}: {rows} rows of shifts are promised, but {len(lines)} follow"
        )
    # A last row of ones is a puncturing pattern that keeps every column.
    if extra := [line for line in lines[rows:] if line.tokens != ["1"] * columns]:
        raise InputError(
            f"line {extra[0].number}: this is past the {rows} rows of shifts; "
            "if it is a puncturing pattern, save the punctured matrix"
        )
    matrix = np.vstack([_block_row(line, columns, size) for line in lines[:rows]])
    note = f"it was read as {rows} x {columns} circulants of size {size}, shifted to the right"
    return Found(None, lambda: matrix, notes=(note,), usual_side="a table of shifts")


def _block_row(line: Line, columns: int, size: int) -> Bits:
    if len(line.tokens) != columns or not all(map(_SHIFT.fullmatch, line.tokens)):
        raise InputError(
            f"line {line.number}: expected {columns} shifts, each -1 or a whole number"
        )
    blocks, places = np.zeros((size, columns, size), np.uint8), np.arange(size)
    for column, shift in enumerate(map(int, line.tokens)):
        blocks[places, column, (places + shift) % size] = shift >= 0
    return blocks.reshape(size, -1)
