"""Matrices with one row on each line: plain text, CSV, and what programs print."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from jaxcoset.algebra import gf2
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.errors import InputError
from jaxcoset.formats.text.cells import Row, cells_of, compact, is_number, matrix_of

_RULE = re.compile(r"[-=_+|:*\s,;\"]*")
_LABEL = re.compile(r"\A\s*(?:([A-Za-z]\w*)(?: \d+)?\s*(?::?=|:\s)|\d+:\s)")
_NAME = re.compile(r"[\s\"]*([A-Za-z]\w*)\s*(?::?=|:)?[\s\",;]*")
_ROLE = re.compile(r"parity|generator", re.IGNORECASE)
_SIZE = re.compile(r"\A\s*(\d+)\s*[x×]\s*(\d+)[\s,;]*\Z", re.IGNORECASE)
_MORE_COLUMNS = re.compile(r"\s*Columns? (\d+)", re.IGNORECASE)
_DECIMAL_COMMAS = re.compile(r"\s*(?:\"?\d,\d++(?:[eE][-+]?\d+)?\"?(?:[;\t ]++|(?<=\"),|\Z)){2,}+")
# What programs write for a value that they lack. It is a bad entry, never a label or a note.
_MISSING = re.compile(r"(?i:[-+]?(?:nan|inf|infinity)|n/?a|null|none)|[A-Z/0]+[!?]")
_MOSTLY_BITS = re.compile(r"[01]{3,}\S?[01]*|[01]*\S?[01]{3,}")


@dataclass
class Table:
    """Consecutive rows, with the lines of words around them."""

    above: Row | None
    name: str | None
    first_column: int  # MATLAB prints a wide matrix in several parts
    rows: list[Row] = field(default_factory=list)
    gaps: list[int] = field(default_factory=list)  # how many rows precede each blank line
    empty_cells: dict[tuple[int, ...], int] = field(
        default_factory=dict
    )  # each pattern's first line
    below: Row | None = None


def tables_of(text: str) -> list[Table]:
    """Split text at its lines of words."""
    tables = [Table(None, None, 1)]
    for number, line in enumerate(text.split("\n"), 1):
        table = tables[-1]
        if _RULE.fullmatch(line):
            table.gaps += [len(table.rows)] * bool(table.rows)
            continue
        line = _SIZE.sub(r"\1 \2", line)
        if _DECIMAL_COMMAS.fullmatch(line):
            line = re.sub(r"(?<=\d),(?=\d)", ".", line)
        label = _LABEL.match(line)
        rest = line[label.end() :] if label else line
        rows = [_data(cells_of(piece), labelled=bool(label)) for piece in _pieces(rest)]
        if all(rows):
            table.rows += [Row(number, cells) for cells in rows]
            table.empty_cells.setdefault(_empty_cells(rest), number)
            continue
        table.below = words = Row(number, cells_of(line))
        more = _MORE_COLUMNS.match(line)
        named, role = _NAME.fullmatch(line), _ROLE.search(line)
        name = (
            role[0].lower() if role else named[1] if named else None if table.rows else table.name
        )
        tables.append(Table(words, name, int(more[1][:9]) if more else 1))
    return [part for table in tables if table.rows for part in _split_dual_pair(table)]


def _pieces(line: str) -> list[str]:
    """Semicolons separate rows if they have several cells between them, and cells otherwise."""
    pieces = [piece for piece in line.split(";") if piece.strip()] if ";" in line else []
    several = (
        len(pieces) > 1
        and len(pieces[0].replace(",", " ").split()) > 1
        and isinstance(cells_of(pieces[0]), str)
    )
    return pieces if several else [line]


def _data(cells: Sequence[str], *, labelled: bool) -> Sequence[str]:
    """The cells without a label before or a note after them, or nothing if the line is words."""
    if isinstance(cells, str):
        return cells if len(cells) > 2 or not labelled else ""
    if all(map(is_number, cells)) and not labelled:
        return cells
    numeric = [is_number(cell) or bool(_MISSING.fullmatch(cell)) for cell in cells]
    marks = "".join("b" if cell in ("0", "1") else "-" for cell in cells)
    runs = [bool(_MOSTLY_BITS.fullmatch(cell)) and len(cell) > 4 for cell in cells]
    if not ("bbb" in marks or marks.count("b") > max(1, len(cells) / 2) or any(runs)):
        return ""
    places = [place for place in range(len(cells)) if numeric[place] or runs[place]]
    start = places[0] if places[0] == 0 or cells[places[0] - 1][0].isalpha() else 0
    end = places[-1] + 1
    # A lone stray character is a mistyped entry, not a note.
    return compact(cells[start : end if len("".join(cells[end:])) > 3 else None])


def _empty_cells(line: str) -> tuple[int, ...]:
    delimiter = next((mark for mark in ",;\t" if mark in line.strip().rstrip(",;")), None)
    if delimiter is None:
        return ()
    cells = (line.strip() if delimiter == "\t" else line).rstrip(", ;\t").split(delimiter)
    return tuple(place for place, cell in enumerate(cells) if not cell.strip(' "'))


def _split_dual_pair(table: Table) -> Iterator[Table]:
    """A blank line is ignored, unless it parts a generator from its own parity-check matrix."""
    gaps = {gap for gap in table.gaps if gap < len(table.rows)}
    if len(gaps) == 1 and all(isinstance(row.cells, str) for row in table.rows):
        (gap,) = gaps
        parts = table.rows[:gap], table.rows[gap:]
        if {len(row.cells) for row in table.rows} == {len(table.rows)}:
            first, second = map(matrix_of, parts)
            if not gf2.product(first, second.T).any():
                yield from (Table(None, None, 1, rows) for rows in parts)
                return
    yield table


def read_table(parts: list[Table]) -> Bits:
    """The matrix of a table, or of the parts that MATLAB printed side by side."""
    matrices = [_read_part(part) for part in parts]
    done = 0
    for part, matrix in zip(parts, matrices, strict=True):
        if len(matrix) != len(matrices[0]) or part.first_column != done + 1:
            raise InputError(
                f"line {part.rows[0].line}: these columns do not continue the ones before them"
            )
        done += matrix.shape[1]
    return np.hstack(matrices)


def _read_part(table: Table) -> Bits:
    rows, promised = table.rows, None
    if len(rows) > 1 and _is_size_line(rows[0].cells, rows[1].cells):
        promised, rows = rows[0], rows[1:]
    rows = _without_numbering(rows, table.above)
    patterns = [line for line in table.empty_cells.values() if line >= rows[0].line]
    if len(patterns) > 1:
        raise InputError(
            f"line {patterns[1]}: its empty cells differ from line {patterns[0]}'s; write every zero"
        )
    matrix = matrix_of(rows)
    height, width = matrix.shape
    if promised and sorted(map(float, promised.cells)) != sorted((height, width)):
        raise InputError(
            f"line {promised.line}: the size line promises {' x '.join(promised.cells)}, "
            f"but {height} rows of {width} follow"
        )
    for words in filter(None, (table.above, table.below)):
        bits = sum(cell in ("0", "1") for cell in words.cells)
        if bits >= width > 1 or (len(words.cells) == width and 3 * bits >= width):
            raise InputError(
                f"line {words.line}: this may be a damaged row; mend it, or start it with #"
            )
    return matrix


def _is_size_line(cells: Sequence[str], following: Sequence[str]) -> bool:
    if (
        isinstance(cells, str)
        or len(cells) != 2
        or not all(cell.isascii() and cell.isdigit() for cell in cells)
    ):
        return False
    return list(map(len, cells)) != list(map(len, following)) or bool("".join(cells).strip("01"))


def _counts_up(cells: Sequence[str]) -> bool:
    return any(
        all(cell in (str(at), f"{at}.0") for at, cell in enumerate(cells, first))
        for first in (0, 1)
    )


def _without_numbering(rows: list[Row], above: Row | None) -> list[Row]:
    """Drop a header of column numbers and a column of row numbers, where they cannot be data."""
    header = above
    if len(rows) > 1 and _counts_up(rows[0].cells):
        is_short = len(rows[0].cells) == len(rows[1].cells) - 1
        if not isinstance(rows[0].cells, str) or is_short:
            header, rows = rows[0], rows[1:]
    elif above and len(above.cells) > 3 and _counts_up(above.cells[1:]):
        header = Row(above.line, above.cells[1:])
    width = len(rows[0].cells)
    announced = header is not None and len(header.cells) == width - 1 and _is_header(header.cells)
    if (announced or len(rows) > 3) and width > 1 and _counts_up([row.cells[0] for row in rows]):
        return [Row(line, compact(cells[1:])) for line, cells in rows]
    return rows


def _is_header(cells: Sequence[str]) -> bool:
    """Column names such as 0 1 2 or c1 c2 c3, as against a title."""
    return _counts_up([re.sub(r"\A\D+", "", cell) for cell in cells])
