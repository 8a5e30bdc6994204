"""MacKay's alist format: padded or not, and with or without its degree lines and row lists."""

import re
from collections.abc import Iterator
from itertools import dropwhile, islice
from typing import NamedTuple

import numpy as np

from jaxcoset.algebra import gf2
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.errors import InputError
from jaxcoset.formats.found import Found
from jaxcoset.formats.text.cells import tokens_of
from jaxcoset.inputs import checks

_LINE = re.compile(r"[^\n]*\n?")
_WHOLE = re.compile(r"0|[1-9][0-9]{0,11}")


class Line(NamedTuple):
    """The tokens of a line, or the entries that were listed from it on."""

    number: int
    tokens: list[str]

    @property
    def is_numeric(self) -> bool:
        return all(map(_WHOLE.fullmatch, self.tokens))

    @property
    def is_words(self) -> bool:
        """Whether this is a remark, and not a list with a damaged first entry."""
        numbers = sum(bool(_WHOLE.fullmatch(token)) for token in self.tokens)
        return not _WHOLE.fullmatch(self.tokens[0]) and 2 * numbers <= len(self.tokens)


def numbered_lines(text: str) -> Iterator[Line]:
    """The lines that are not blank, from the first one of numbers."""
    lines = (
        Line(number, tokens_of(match[0])) for number, match in enumerate(_LINE.finditer(text), 1)
    )
    return dropwhile(
        lambda line: not _WHOLE.fullmatch(line.tokens[0]), (line for line in lines if line.tokens)
    )


def is_alist(text: str) -> bool:
    """Two lines of two numbers begin it, as they do no dense matrix but one of two columns."""
    head = list(islice(numbered_lines(text), 4))
    if [len(line.tokens) for line in head[:2]] == [3, 2] and all(line.is_numeric for line in head):
        n, _, order = head[0].tokens
        if int(order) > 2 and [str(len(line.tokens)) for line in head[2:3]] == [n]:
            raise InputError(
                f"line {head[0].number}: this is a non-binary alist, over GF({order}); "
                "only binary codes are read"
            )
    if len(head) < 2 or any(len(line.tokens) != 2 or not line.is_numeric for line in head[:2]):
        return False
    if {"0", "1"} >= set(head[0].tokens) or "0" in head[0].tokens:
        return False
    two_columns = all(
        len(line.tokens) == 2 and not "".join(line.tokens).strip("01") for line in head[1:]
    )
    return not two_columns


def find_alist(text: str) -> Found:
    """Read an alist. One that lists its rows first is recognised when it makes no code otherwise."""
    matrix = _read(text)
    notes = []
    if len(matrix) > matrix.shape[1] == len(gf2.echelon(matrix).pivots):
        matrix = np.ascontiguousarray(matrix.T)
        notes.append(
            "the alist was read as listing its rows first, since it makes no code otherwise"
        )
    elif len(matrix) > matrix.shape[1]:
        notes.append(
            f"the alist has more rows than columns, so n = {matrix.shape[1]}; "
            "if it lists its rows first, transpose it"
        )
    return Found(None, lambda: matrix, notes=tuple(notes), usual_side="an alist file")


def _read(text: str) -> Bits:
    reader = numbered_lines(text)
    (n, height), (column_limit, _) = (map(int, line.tokens) for line in islice(reader, 2))
    checks.matrix_size(height, n)
    lines = list(reader)
    while lines and lines[-1].is_words:
        lines.pop()
    for line in lines:
        if not line.is_numeric:
            token = next(token for token in line.tokens if not _WHOLE.fullmatch(token))
            raise InputError(
                f"line {line.number}: {token[:30]!r} is not a whole number, which an alist needs"
            )
    last = lines[-1].number if lines else 2
    lists, degrees = _by_degrees(lines, n, height)
    if not lists:
        if len(lines) not in (n, n + height) or len(lines[0].tokens) > column_limit:
            raise InputError(
                f"line {last}: the alist is cut short, or its lists do not fit its {n} columns and {height} rows"
            )
        lists = [
            Line(number, [token for token in tokens if token != "0"]) for number, tokens in lines
        ]
    matrix = _filled(lists[:n], height).T
    if lists[n:]:
        differs = (_filled(lists[n:], n) != matrix).any(axis=1)
        if differs.any():
            raise InputError(
                f"line {lists[n + differs.argmax()].number}: this row list disagrees with the column lists"
            )
    elif degrees and matrix.sum(axis=1).tolist() != degrees[n:]:
        raise InputError(f"line {last}: the column lists disagree with the row degrees")
    return np.ascontiguousarray(matrix)


def _by_degrees(lines: list[Line], n: int, height: int) -> tuple[list[Line], list[int]]:
    """Cut the entries into lists by the degree lines, if they are there, however the lines wrap."""
    stream = [(line.number, token) for line in lines for token in line.tokens]
    degrees = [int(token) for _, token in stream[: n + height]]
    entries = [entry for entry in stream[n + height :] if entry[1] != "0"]
    ones = sum(degrees[:n])
    if (
        len(degrees) < n + height
        or sum(degrees[n:]) != ones
        or len(entries) not in (ones, 2 * ones)
    ):
        return [], []
    lists, done = [], 0
    for degree in degrees if len(entries) > ones else degrees[:n]:
        taken = entries[done : done + degree]
        lists.append(Line(taken[0][0] if taken else stream[-1][0], [token for _, token in taken]))
        done += degree
    return lists, degrees


def _filled(lists: list[Line], width: int) -> Bits:
    matrix = np.zeros((len(lists), width), np.uint8)
    for row, (number, tokens) in zip(matrix, lists, strict=True):
        places = [int(token) - 1 for token in tokens]
        if max(places, default=0) >= width or len(set(places)) < len(places):
            raise InputError(f"line {number}: the entries must be distinct, from 1 to {width}")
        row[places] = 1
    return matrix


def format_alist(matrix: Bits) -> bytes:
    """The full format, padded with zeros."""
    sides = [matrix.T, matrix]
    degrees = [side.sum(axis=1, dtype=np.int64).tolist() for side in sides]
    lines = [[len(side) for side in sides], [max(side) for side in degrees], *degrees]
    for side, widest in zip(sides, lines[1], strict=True):
        for row in side:
            places = (np.flatnonzero(row) + 1).tolist()
            lines.append(places + [0] * (widest - len(places)))
    return "".join(" ".join(map(str, line)) + "\n" for line in lines).encode()
