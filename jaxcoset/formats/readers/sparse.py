"""Text that lists positions or shifts: MacKay's alist, Matrix Market, and tables of circulants.

A table of circulants (.qc) starts with its numbers of block columns and block rows, and their size. A
shift s stands for the identity with its ones moved s places to the right, and -1 for a block of zeros.
"""

import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from jaxcoset.algebra import gf2
from jaxcoset.algebra.bits import as_matrix
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.formats.readers.arrays import damage_reported
from jaxcoset.formats.readers.text import check_field
from jaxcoset.support import checks
from jaxcoset.support.errors import InputError

_NUMBERS = re.compile(r"(?:\s*+(?:-1|0|[1-9]\d{0,8})\b)++\s*")
_SEPARATORS = str.maketrans(',;"', "   ")
_HEAD = 2**16  # characters, which show the kind of a file


class _Line(NamedTuple):
    number: int
    values: list[int]


def _lines(text: str) -> Iterator[_Line]:
    """The lines of whole numbers. Any other must be words."""
    for number, line in enumerate(io.StringIO(text.translate(_SEPARATORS)), 1):
        if _NUMBERS.fullmatch(line):
            yield _Line(number, list(map(int, line.split())))
        elif 2 * len(re.findall(r"(?<!\S)[-.\d]+(?!\S)", line)) > len(line.split()):
            raise InputError(
                f"line {number}: expected whole numbers, and got {line.strip()[:30]!r}"
            )
        else:
            check_field(number, line)


def kind_of(text: str, suffix: str) -> str | None:
    """An alist begins with two lines of two sizes. A table of shifts has three, and then a -1 or its suffix."""
    lines = filter(_NUMBERS.fullmatch, text[:_HEAD].translate(_SEPARATORS).split("\n"))
    head = [line.split() for line in islice(lines, 3)]
    widths = list(map(len, head))
    if len(head) < 2 or not all(word.isdigit() and word[0] != "0" for word in head[0]):
        return None
    if widths[:2] == [3, 2] and head[0][2] != "2" and list(map(str, widths[2:])) == head[0][:1]:
        raise InputError(
            f"this is a non-binary alist, over GF({head[0][2]}); only binary codes are read"
        )
    if widths[0] == 3 and (
        suffix == ".qc" or (str(widths[1]) == head[0][0] and "-1" in text[:_HEAD])
    ):
        return "a table of shifts"
    are_sizes = widths[:2] == [2, 2] and bool("".join(map("".join, head[1:])).strip("01"))
    return "an alist" if are_sizes or (suffix == ".alist" and widths[0] == 2) else None


def read_alist(text: str) -> Bits:
    """Padded or not, and with or without its degrees and its lists of rows."""
    (_, (n, height)), _, *lines = _lines(text)
    checks.matrix_size(height, n)
    lists, last = _by_degrees(lines, n, height), lines[-1].number if lines else 2
    if not lists and len(lines) not in (n, n + height):
        raise InputError(
            f"line {last}: the alist is cut short, or its lists do not fit its {n} columns and {height} rows"
        )
    lists = lists or [_Line(number, list(filter(None, values))) for number, values in lines]
    matrix = _filled(lists[:n], height).T
    if lists[n:] and (differs := (_filled(lists[n:], n) != matrix).any(axis=1)).any():
        line = lists[n + differs.argmax()].number
        raise InputError(f"line {line}: this row list disagrees with the column lists")
    if height > n and len(gf2.echelon(matrix).pivots) < n:
        raise InputError(
            "the alist has more rows than columns, so it may list its rows first: "
            "drop dependent rows, or transpose it"
        )
    # With more independent rows than columns it makes no code, unless it lists its rows first.
    return np.ascontiguousarray(matrix.T if height > n else matrix)


def _by_degrees(lines: list[_Line], n: int, height: int) -> list[_Line]:
    """Cut the entries into lists by the degree lines, if they are there, however the lines wrap."""
    stream = [(line.number, value) for line in lines for value in line.values]
    degrees = [value for _, value in stream[: n + height]]
    entries, ones = [entry for entry in stream[n + height :] if entry[1]], sum(degrees[:n])
    if (
        len(degrees) < n + height
        or sum(degrees[n:]) != ones
        or len(entries) not in (ones, 2 * ones)
    ):
        return []
    ends = np.cumsum(degrees if len(entries) > ones else degrees[:n]).tolist()
    cut = (entries[end - degree : end] for end, degree in zip(ends, degrees, strict=False))
    return [_Line((one or stream)[0][0], [value for _, value in one]) for one in cut]


def _filled(lists: list[_Line], width: int) -> Bits:
    matrix = np.zeros((len(lists), width + 1), np.uint8)
    for row, (number, places) in zip(matrix, lists, strict=True):
        if len({place for place in places if 0 < place <= width}) < len(places):
            raise InputError(f"line {number}: the entries must be distinct, from 1 to {width}")
        row[places] = 1
    return matrix[:, 1:]


def read_shifts(text: str) -> Bits:
    """The matrix that a table of circulants stands for."""
    (first, (columns, rows, size)), *lines = _lines(text)
    checks.matrix_size(rows * size, columns * size)
    # A last row of ones is a puncturing pattern that keeps every column.
    if len(lines) < rows or any(line.values != [1] * columns for line in lines[rows:]):
        raise InputError(
            f"line {first}: {rows} rows of shifts are promised, but {len(lines)} follow. "
            "If the last is a puncturing pattern, save the punctured matrix"
        )
    blocks, places = np.zeros((rows, size, columns, size), np.uint8), np.arange(size)
    for row, (number, shifts) in zip(blocks, lines, strict=False):
        if len(shifts) != columns:
            raise InputError(f"line {number}: expected {columns} shifts, each -1 or a whole number")
        for column, shift in enumerate(shifts):
            row[places, column, (places + shift) % size] = shift >= 0
    return blocks.reshape(rows * size, -1)


def read_market(text: str, banner: str) -> Bits:
    """SciPy reads the numbers. It would cut 0.5 down to an integer, and skip the rest of a line."""
    import scipy.io

    kind = re.sub(
        r"\S*integer|double", "real", " ".join(banner.translate(_SEPARATORS).lower().split()[1:])
    )
    body = re.sub(r"(?m)^[ \t]*[^\W\d].*", "", text.translate(_SEPARATORS)).strip()
    content = f"%%MatrixMarket {kind}\n{body}\n".encode()
    with damage_reported("Matrix Market"):
        height, width, _, layout, field, _ = scipy.io.mminfo(io.BytesIO(content))
        checks.matrix_size(height, width)
        each = 1 if layout == "array" else 2 if field == "pattern" else 3
        entry = rf"[ \t]*(?:\d+[ \t]+){{{each - 1}}}[-+]?\d[\d.]*(?:[eE][-+]?\d+)?[ \t]*"
        if wrong := re.search(rf"\n(?!{entry}$|\s*$).*", body, re.M):
            raise InputError(
                f"the line {wrong[0].strip()[:30]!r} is not an entry of {each} numbers"
            )
        summed = scipy.io.mmread(io.BytesIO(content), spmatrix=False)
    return as_matrix("the matrix (where entries given twice add up)", summed)
