"""Matrices in brackets: MATLAB, Python, NumPy's printed form, JSON, Magma, GAP and Sage.

The text is only matched, never run.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from jaxcoset.errors import InputError
from jaxcoset.formats.text.cells import Row, cells_of, is_number

_BRACKET = re.compile(r"[\[\]]")
_INNERMOST = re.compile(r"\[([^\[\]]*)\]")
_OTHER_BRACKETS = re.compile(r"[({](\s*[01][\s,]++[01][01\s,]*+)[)}]")
# R labels its printed rows and columns [1,] and [,1].
_R_LABEL = re.compile(r"\[,\d+\]|^ *\[\d+,\](?= +\d)", re.MULTILINE)
_CONTINUATION = re.compile(r"(?<=\S)[ \t]*\.\.\.[ \t]*\n")
_BETWEEN_ROWS = re.compile(r"[\s,;\"]*")
_ASSIGNMENT = re.compile(
    r"(\w+)[\"']?\s*(?::?=|<-|:(?=\s*\Z))\s*(?:[\w.]+\s*[(<][^=\n]*\s*|[({]\s*)?\Z"
)
_SHAPE_BEFORE = re.compile(r"(\d{1,9})\s*,\s*(\d{1,9})\s*(?:,|\)\s*!)\s*\Z")
_SHAPE_AFTER = re.compile(r"[^\n\[]*?reshape\(+\s*(\d{1,9})\s*,\s*(\d{1,9})\s*\)")
_ALTERED = re.compile(r"\)*\.?'|[^\n\[]*?\.(T|transpose|reshape)\b")
_SUBSCRIPTS = re.compile(r"(\[\w+\])+")
_CONTEXT = 200


class Bracketed(NamedTuple):
    """Rows that were found in brackets."""

    name: str | None
    line: int
    rows: list[Row]
    fault: str | None = None  # why the rows cannot be taken as they stand


def split_off(text: str) -> tuple[list[Bracketed], str]:
    """The bracketed matrices, and the text with a word in place of each."""
    text = _OTHER_BRACKETS.sub(r"[\1]", _R_LABEL.sub(" ", text))
    found, rest, done, line = [], [], 0, 1
    for spans in _runs(text):
        start, end = spans[0][0], spans[-1][1]
        line += text.count("\n", done, start)
        before, body = text[max(done, start - _CONTEXT) : start], text[start:end]
        matrix = _bracketed(body, len(spans) > 1, line, before, text[end : end + _CONTEXT])
        is_subscript = before[-1:].isalnum() and _SUBSCRIPTS.fullmatch(body)
        if matrix and not is_subscript:
            found.append(matrix)
        rest += [text[done:start], " brackets " + "\n" * body.count("\n")]
        line += body.count("\n")
        done = end
    return found, "".join([*rest, text[done:]])


def _runs(text: str) -> Iterator[list[tuple[int, int]]]:
    """Outermost bracket pairs. Flat ones with only separators between them are rows of one matrix."""
    run: list[tuple[int, int]] = []
    depth = start = 0
    flat = run_is_flat = True
    for bracket in _BRACKET.finditer(text):
        if bracket[0] == "[":
            start, flat = (start, False) if depth else (bracket.start(), True)
            depth += 1
        elif depth and not (depth := depth - 1):
            flat = flat and ";" not in text[start : bracket.end()].rstrip("]; \n")
            if run and not (
                flat and run_is_flat and _BETWEEN_ROWS.fullmatch(text, run[-1][1], start)
            ):
                yield run
                run = []
            run.append((start, bracket.end()))
            run_is_flat = flat
    if depth:
        line = text.count("\n", 0, start) + 1
        raise InputError(
            f"line {line}: the bracket that opens here never closes: is the file cut short?"
        )
    if run:
        yield run


def _bracketed(body: str, is_run: bool, line: int, before: str, after: str) -> Bracketed | None:
    assigned = _ASSIGNMENT.search(before)
    name = assigned[1] if assigned else None
    # A form feed is whitespace that counts as a line but does not end a row.
    body = _CONTINUATION.sub("\f", body.replace("\f", " "))
    nested = is_run or "[" in body[1:]
    rows, fault = _nested_rows(body, line) if nested else (_flat_rows(body[1:-1], line), None)
    cells = rows[0].cells if len(rows) == 1 else None
    is_title = cells is not None and not isinstance(cells, str) and len(cells) <= 3 and not name
    has_numbers = any(is_number(cell) for row in rows for cell in row.cells)
    if not rows or is_title or not (has_numbers or (name and "=" in before[-_CONTEXT:])):
        return None
    shape = None if nested else _SHAPE_BEFORE.search(before) or _SHAPE_AFTER.match(after)
    if shape and all(isinstance(row.cells, str) for row in rows):
        return _reshaped(
            name, line, "".join(str(row.cells) for row in rows), int(shape[1]), int(shape[2])
        )
    if _ALTERED.match(after) and not before.endswith("'"):
        fault = f"line {line}: the matrix is transposed or reshaped after its brackets; write out the result"
    return Bracketed(name, line, rows, fault)


def _reshaped(name: str | None, line: int, bits: str, height: int, width: int) -> Bracketed:
    if height * width != len(bits):
        return Bracketed(
            name,
            line,
            [],
            f"line {line}: {height} x {width} is promised, but {len(bits)} entries follow",
        )
    return Bracketed(
        name, line, [Row(line, bits[at : at + width]) for at in range(0, len(bits), width)]
    )


def _flat_rows(inside: str, line: int) -> list[Row]:
    """As in MATLAB, a semicolon or a line end closes a row."""
    rows = []
    for piece in re.split(r"(?<=[;\n])", inside):
        if cells := cells_of(piece):
            rows.append(Row(line, cells))
        line += _lines_in(piece)
    return rows


def _nested_rows(body: str, line: int) -> tuple[list[Row], str | None]:
    """Each innermost pair is a row, however it wraps."""
    rows, gaps, fault, done = [], set(), None, 0
    for pair in _INNERMOST.finditer(body):
        gap = body[done : pair.start()]
        line += _lines_in(gap)
        if done:
            gaps.add(";" if ";" in gap else "\n" if "\n" in gap else " ")
        if stray := cells_of(gap.lstrip("[") if not done else gap):
            fault = (
                fault
                or f"line {line}: {''.join(stray)[:30]!r} stands between the rows; save the whole matrix, plainly"
            )
        if ";" in pair[1].rstrip("; \n") or {";", " "} <= gaps:
            fault = fault or f"line {line}: the matrix is built from blocks; write out the result"
        rows.append(Row(line, cells_of(pair[1])))
        line += _lines_in(pair[0])
        done = pair.end()
    if stray := cells_of(body[done:].rstrip("]")):
        fault = fault or f"line {line}: {''.join(stray)[:30]!r} stands after the last row"
    return rows, fault


def _lines_in(text: str) -> int:
    return text.count("\n") + text.count("\f")
