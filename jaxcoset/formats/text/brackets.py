"""Matrices in brackets: MATLAB, Python, NumPy's printed form, JSON, C, Magma, GAP, Sage, LaTeX.

The text is only matched, never run.
"""

import re
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.errors import InputError
from jaxcoset.formats.found import Found
from jaxcoset.formats.text.cells import Row, abridged, cells_of, is_number, matrix_of
from jaxcoset.formats.text.groups import Group, bracket_tree
from jaxcoset.formats.text.notation import joined_lines, lines_in
from jaxcoset.formats.text.program import SAVE_THE_RESULT, Setting, setting_of

PLACEHOLDER = "\ufffc"  # stands where a matrix was taken out of the text

_BETWEEN_ROWS = re.compile(r"(?:[\s,;\"]|(?<=\n) *- )*")
_QUOTED_ROW = re.compile(r"[\"']([01][01 ]+)[\"'],?")
_ROWS_LEFT_OUT = re.compile(r"\],?[ \t]*\n\s*\.\.\.(?=,?\s*\[)")
_SUBSCRIPTED = re.compile(r"[\w\])]")
# Up to this many numbers in brackets, with no name, are a title such as [7, 4, 3].
_LONGEST_TITLE = 3


class Literal(NamedTuple):
    """Rows that were found in brackets."""

    start: int
    end: int
    rows: list[Row]
    setting: Setting


def split_off(text: str) -> tuple[list[tuple[Found, list[Row]]], str]:
    """Each bracketed matrix with its rows, and the text with a placeholder for each."""
    if gap := _ROWS_LEFT_OUT.search(text):
        raise abridged(1 + lines_in(text[: gap.end()]))
    found, rest, done, line = [], [], 0, 1
    for run in _runs(text, bracket_tree(text)):
        literal = _literal(text, run, line + lines_in(text[done : run[0].start]))
        if literal is None:
            continue
        start = max(literal.start, done)
        line += lines_in(text[done:start])
        setting = literal.setting
        found.append(
            (Found(setting.name, partial(_read, literal), line, setting.notes), literal.rows)
        )
        height = lines_in(text[start : literal.end])
        rest += [text[done:start], f" {PLACEHOLDER} " + "\n" * height]
        line, done = line + height, literal.end
    return found, "".join([*rest, text[done:]]).replace("\f", "\n")


def _runs(text: str, group: Group) -> Iterator[list[Group]]:
    """Innermost pairs, in order. Those with only separators between them are rows of one matrix."""
    run: list[Group] = []
    for child in group.children:
        if run and (child.children or not _continues(text, run[-1], child)):
            yield run
            run = []
        if child.children:
            yield from _runs(text, child)
        else:
            run.append(child)
    if run:
        yield run


def _continues(text: str, before: Group, after: Group) -> bool:
    gap = joined_lines(text[before.end : after.start])
    is_outermost = before.parent is None or before.parent.parent is None
    has_rows = any(";" in text[one.start : one.end - 1].rstrip("; \n") for one in (before, after))
    is_alike = text[before.start] == text[after.start]
    return is_alike and bool(_BETWEEN_ROWS.fullmatch(gap)) and not (has_rows and is_outermost)


def _literal(text: str, run: list[Group], line: int) -> Literal | None:
    """The matrix that a run of innermost pairs spells, unless it is a title or an argument."""
    whole = Group(run[0].start, run[-1].end, run[0].parent)
    is_nested = _fills_a_list(text, whole)
    is_flat = len(run) == 1 and not is_nested
    rows = _flat_rows(text, run[0], line) if is_flat else _nested_rows(text, run, line)
    if is_nested and whole.parent is not None:
        whole = whole.parent
    if not any(isinstance(row.cells, str) or any(map(is_number, row.cells)) for row in rows):
        return None
    is_subscript = text[whole.start] != "{" and _SUBSCRIPTED.match(
        text[whole.start - 1 : whole.start]
    )
    is_short = all(len(row.cells) <= _LONGEST_TITLE for row in rows)
    is_prose = text[whole.start] != "[" and not any(isinstance(row.cells, str) for row in rows)
    if is_prose or (is_subscript and is_short and (len(run) > 1 or len(rows) == 1)):
        return None
    setting = setting_of(text, whole, line, has_own_brackets=is_nested)
    is_bits = text[whole.start] == "[" and isinstance(rows[0].cells, str) and len(rows[0].cells) > 1
    if is_short and len(rows) == 1 and not setting.name and not is_bits:
        return None
    if not is_flat and _is_blocks(text, run):
        setting = setting._replace(fault=f"the matrix is built from blocks; {SAVE_THE_RESULT}")
    if is_flat and len(setting.shape) == 2:
        rows = _reshaped(rows, *setting.shape)
    return Literal(whole.start, whole.end, rows, setting)


def _fills_a_list(text: str, run: Group) -> bool:
    """Whether the run is all that its parent holds, and the parent is not a call."""
    parent = run.parent
    if parent is None or parent.parent is None:
        return False
    is_call = text[parent.start] == "(" and _SUBSCRIPTED.match(
        text[parent.start - 1 : parent.start]
    )
    around = joined_lines(text[parent.start + 1 : run.start] + text[run.end : parent.end - 1])
    return not is_call and bool(_BETWEEN_ROWS.fullmatch(around))


def _flat_rows(text: str, pair: Group, line: int) -> list[Row]:
    """As in MATLAB, a semicolon or a line end closes a row. So does the end of a quoted row."""
    inside = _QUOTED_ROW.sub(r"\1;", joined_lines(text[pair.start + 1 : pair.end - 1]))
    rows = []
    for piece in re.split(r"(?<=[;\n])", inside):
        if cells := cells_of(piece):
            rows.append(Row(line + lines_in(piece[: len(piece) - len(piece.lstrip())]), cells))
        line += lines_in(piece)
    return rows


def _nested_rows(text: str, run: list[Group], line: int) -> list[Row]:
    """Each pair is a row, however it wraps."""
    rows, done = [], run[0].start
    for pair in run:
        line += lines_in(text[done : pair.start])
        rows.append(Row(line, cells_of(joined_lines(text[pair.start + 1 : pair.end - 1]))))
        done = pair.start
    return rows


def _is_blocks(text: str, run: list[Group]) -> bool:
    """Whether MATLAB would set some of these pairs side by side, or one holds several rows."""
    gaps = [text[before.end : after.start] for before, after in pairwise(run)]
    is_mixed = any(";" in gap for gap in gaps) and any(not {";", "\n"} & set(gap) for gap in gaps)
    return is_mixed or any(";" in text[one.start : one.end - 1].rstrip("; \n") for one in run)


def _reshaped(rows: list[Row], height: int, width: int) -> list[Row]:
    """Cut a flat list into rows, if it fits the shape. NumPy's -1 stands for whatever fits."""
    if not all(isinstance(row.cells, str) for row in rows):
        return rows
    bits = "".join(str(row.cells) for row in rows)
    width = len(bits) // max(height, 1) if width == -1 else width
    if width < 1 or len(bits) % width or height not in (-1, len(bits) // width):
        return rows
    return [Row(rows[0].line, bits[at : at + width]) for at in range(0, len(bits), width)]


def _read(literal: Literal) -> Bits:
    line, stated = literal.rows[0].line, literal.setting.shape
    if literal.setting.fault:
        raise InputError(f"line {line}: {literal.setting.fault}")
    matrix = matrix_of(literal.rows)
    height, width = matrix.shape
    if stated not in ((), (height,), (width,), (height, width), (-1, width), (height, -1)):
        raise InputError(
            f"line {line}: {' x '.join(map(str, stated))} is promised, but the brackets hold "
            f"{height} x {width} entries; write one row on each line"
        )
    return matrix
