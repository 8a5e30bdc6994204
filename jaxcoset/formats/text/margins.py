"""The numbers around a table: a size line, a header of column numbers, and row numbers."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.errors import InputError
from jaxcoset.formats.text.cells import Row, compact

# With fewer rows, a first column of 0, 1, 2 is more likely to be data that is not binary.
_FEWEST_NUMBERED_ROWS = 4


class Margins(NamedTuple):
    """The rows inside the margins, and what the margins said."""

    rows: list[Row]
    size_line: Row | None
    notes: list[str]

    def checked(self, matrix: Bits) -> Bits:
        """The matrix, if it has the size that was promised. For a code's size, either side will do."""
        if self.size_line is None:
            return matrix
        height, width = matrix.shape
        first, second, *more = map(int, self.size_line.cells)
        is_other_side = bool(more) and (first, first - second) == (width, height)
        if sorted((first, second)) != sorted((height, width)) and not is_other_side:
            raise InputError(
                f"line {self.size_line.line}: the size line promises {first} x {second}, "
                f"but {height} rows of {width} follow"
            )
        return matrix


def without_margins(rows: list[Row], above: Sequence[str]) -> Margins:
    """Take off what cannot be data. `above` holds the cells of the line of words before the rows."""
    size_line, notes = None, []
    if len(rows) > 1 and _is_size_line(rows[0].cells, rows[1].cells):
        size_line, rows = rows[0], rows[1:]
        if len(size_line.cells) == 3:
            notes.append(
                f"line {size_line.line}: its third number, {size_line.cells[2]}, was taken as the "
                "distance, and not as the size of a field or of a circulant"
            )
    header = _column_names(above)
    if len(rows) > 1 and _counts_up(rows[0].cells):
        is_short = len(rows[0].cells) == len(rows[1].cells) - 1
        if not isinstance(rows[0].cells, str) or is_short:
            header, rows = rows[0].cells, rows[1:]

    width, line = len(rows[0].cells), rows[0].line
    is_announced = len(header) == width - 1
    can_be_numbered = width > 1 and (is_announced or len(rows) >= _FEWEST_NUMBERED_ROWS)
    if can_be_numbered and _counts_up([row.cells[0] for row in rows]):
        rows, width = [Row(line, compact(cells[1:])) for line, cells in rows], width - 1
        if not is_announced:
            notes.append(f"line {line}: the first column was taken as row numbers, and left out")
    if header and len(header) != width:
        notes.append(
            f"line {line}: the header names {len(header)} columns, but the rows have {width}"
        )
    return Margins(rows, size_line, notes)


def _is_size_line(cells: Sequence[str], following: Sequence[str]) -> bool:
    if isinstance(cells, str) or not all(re.fullmatch("[0-9]{1,9}", cell) for cell in cells):
        return False
    if len(cells) == 3:
        return isinstance(following, str) and str(len(following)) in cells[:2]
    is_grouped_bits = list(map(len, cells)) == list(map(len, following)) and not "".join(
        cells
    ).strip("01")
    return len(cells) == 2 and not is_grouped_bits


def _counts_up(cells: Sequence[str]) -> bool:
    return any(
        all(cell in (str(at), f"{at}.0") for at, cell in enumerate(cells, first))
        for first in (0, 1)
    )


def _column_names(cells: Sequence[str]) -> Sequence[str]:
    """Names such as c1 c2 c3, perhaps after one for the labels. A title gives none."""
    for names in (cells, cells[1:]):
        if len(names) > 1 and _counts_up([re.sub(r"\A\D+", "", name) for name in names]):
            return names
    return ()
