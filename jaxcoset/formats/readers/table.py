"""A table: rows of one length, with any one separator.

Words before it are its title. It may have a size line, a header, and a first column of labels.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import numpy as np

from jaxcoset.algebra import gf2
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.formats.readers import runs
from jaxcoset.formats.readers.found import Found
from jaxcoset.formats.readers.text import Row, cells_of, check_field, matrix_of
from jaxcoset.support.errors import InputError

_NUMBER = re.compile(r"[-+]|[-+]?[\d.,]*\d\.?(e[-+]?\d+)?", re.I)
_RULE = re.compile(r"[-+|=:_\[\]\s,;\"]*")  # a line between rows, or an empty row
_BRACKETED = re.compile(r"\s*(?:- )?\[([^\[\]]*)\][\s,;]*")
# 5 14,  5 x 14,  n k d,  or the header of Q-Extension:  ? k n q
_SIZE = re.compile(r"\W*?(\d{1,9})[\s,;x\"]+(\d{1,9})(?:[\s,;\"]+(\d{1,9}))?[\s,;\"]*|\?.*", re.I)
# G =,  Matrix H:,  Octave's  name: H,  or  gap> Display(G1);
_NAME = re.compile(
    r"(?:name: |(?:the )?matrix |.*display\()?\"?([GH][\d_]?|\w+(?= ?=))[\"\s=:,;)]*", re.I
)
_MORE_COLUMNS = re.compile(r"Columns? \d+( (through|and) \d+)?:?$", re.I)
_STEP = re.compile(r"\[([2-9]|\d\d)\]:? +\[\d+, *\d+, *\d+\]")  # [2]:  [16, 5, 8] Linear Code
_R_INDEX = re.compile(r"\[(?=,\d+\]|\d+,\]),?(\d+),?\]")  # R's labels:  [,1]  and  [1,]
_DATE = re.compile(r"(20\d\d[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]20\d\d)([ T][\d:]+)?")


@dataclass
class _Block:
    """Rows with no words between them."""

    words: list[str] = field(default_factory=list)
    size: Row | None = None
    header: Sequence[str] = ()
    rows: list[Row] = field(default_factory=list)


def find_tables(text: str, comments: dict[int, str]) -> list[Found]:
    """The matrices of a text that has no statements."""
    blocks, remarks = [_Block()], []
    # One line at a time, since a list of them would double the memory.
    for number, line in enumerate((one[0] for one in re.finditer("(?m)^.*", text)), 1):
        comment = comments.get(number, "")
        is_size = len(line) < 99 and _is_size(number, line, blocks[-1])
        line = _R_INDEX.sub(r"c\1", line) if _R_INDEX.match(line.lstrip()) else line
        bracketed = _BRACKETED.fullmatch(line)
        cells = cells_of(bracketed[1] if bracketed else line.rstrip("}")) if line.strip() else ""
        is_blank = not cells or (not isinstance(cells, str) and _is_rule(line, cells))
        is_words = not is_blank and not is_size and (line.strip().isalpha() or not _is_row(cells))
        if blocks[-1].rows and (is_size or is_words or (is_blank and _NAME.fullmatch(comment))):
            blocks.append(_Block())
        block = blocks[-1]
        block.words += [comment] * bool(comment and not block.rows)
        if is_size:
            block.size = Row(number, _stated_size(number, line))
        elif is_words:
            check_field(number, line)
            if _STEP.search(line):
                raise InputError(
                    f"line {number}: this is a page of construction steps, so a matrix on it is only a parent "
                    "of the code that is meant: carry out the steps, and save the generator of the result"
                )
            block.words.append(line.strip())
            block.header = cells if _is_header(cells) and " " not in line.strip() else ()
            remarks.append(Row(number, line))
        elif not is_blank and not block.rows and not block.header and _counts(cells[1:], 3):
            block.header = cells
        elif not is_blank:
            block.rows.append(Row(number, cells))
    blocks = [block for block in blocks if block.rows]
    for remark in remarks if blocks else ():
        _check_is_no_row(remark, min(len("".join(block.rows[0].cells)) for block in blocks))
    return _joined([found for block in blocks for found in _matrices(block)])


def _is_rule(line: str, cells: Sequence[str]) -> bool:
    return bool(_RULE.fullmatch(line)) and sum(cell in ("+", "-") for cell in cells) < 2


def _is_size(number: int, line: str, block: _Block) -> bool:
    """Two or three numbers are a size at the start, or after a blank line."""
    size = _SIZE.fullmatch(line)
    if not size or line.startswith("?"):
        return bool(size)
    numbers = list(filter(None, size.groups()))
    is_shape = min(map(int, numbers[:2])) > 0 and max(map(int, numbers[:2])) > 1 and "-" not in line
    is_bits = not "".join(numbers).strip("01") and (block.rows or max(map(len, numbers)) > 3)
    has_room = block.rows[-1].line < number - 1 if block.rows else not block.size
    return is_shape and has_room and not is_bits


def _stated_size(number: int, line: str) -> list[str]:
    numbers = re.findall(r"\d+", line)
    if line.startswith("?") and numbers[2:3] != ["2"]:
        raise InputError(
            f"line {number}: the header must be ? k n 2, since only binary codes are read"
        )
    return numbers[:2]


def _is_row(cells: Sequence[str]) -> bool:
    filled = [] if isinstance(cells, str) else [cell for cell in cells if cell]
    return 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in filled) >= len(filled) + bool(filled)


def _is_header(cells: Sequence[str]) -> bool:
    names = [cell for cell in cells if cell]
    return len(set(names)) == len(names) > 1 and not any(map(_NUMBER.fullmatch, names))


def _counts(cells: Sequence[str], fewest: int) -> bool:
    """Whether cells count up by one, from 0, 1 or 2."""
    if isinstance(cells, str) or len(cells := [one for one in cells if one]) < fewest:
        return False
    return any(cells == list(map(str, range(first, first + len(cells)))) for first in range(3))


def _check_is_no_row(remark: Row, width: int) -> None:
    """A damaged row must not pass for a title."""
    text = _DATE.sub("", str(remark.cells))
    bits, letters = (len(re.findall(kind, text)) for kind in ("[01]", r"[^\W\d]"))
    alone = len("".join(re.findall(r"(?<![\w.])[01]+(?![\w.])", text)))
    if (
        2 * alone >= max(width, 5)
        or bits > letters
        or (bits > 1 and not re.search(r"[^\W\dlOx]", text))
    ):
        raise InputError(
            f"line {remark.line}: {text.strip()[:40]!r} is neither a row of bits nor a title"
        )


def _matrices(block: _Block) -> list[Found]:
    names = [name[1] for name in map(_NAME.fullmatch, block.words) if name]
    name, title = names[-1] if names else None, "\n".join(block.words)
    if any(runs.LOW & set(row.cells) for row in block.rows if not isinstance(row.cells, str)):
        return [runs.from_levels(block.rows)]
    found = partial(Found, name, title=title, may_be_vector=not block.size)
    return [found(partial(_loaded, block, rows), rows[0].line) for rows in _parts(block.rows)]


def _parts(rows: list[Row]) -> list[list[Row]]:
    """Blank lines part matrices of one height, or two that check each other. Otherwise they mean nothing."""
    steps = [after.line - before.line for before, after in pairwise(rows)]
    cuts = [0, *(place for place, step in enumerate(steps, 1) if step > min(steps)), len(rows)]
    parts = [rows[start:stop] for start, stop in pairwise(cuts)]
    if len(parts) == 2 and all(
        isinstance(cells, str) and len(cells) <= len(rows) for _, cells in rows
    ):
        first, second = map(matrix_of, parts)
        if first.shape[1] != second.shape[1] or not gf2.product(first, second.T).any():
            return parts
    return parts if len(set(map(len, parts))) == 1 and len(parts[0]) > 1 else [rows]


def _loaded(block: _Block, rows: list[Row]) -> Bits:
    header, firsts = list(block.header), [row.cells[0] for row in rows]
    are_names = len(set(firsts)) == len(rows) and all(re.match(r"[^\W\d]", one) for one in firsts)
    is_index = header[:1] and header[0].lower() in ("", "index", "id", "row") and _counts(firsts, 1)
    has_labels = bool(is_index or (are_names and len(rows) > 1) or _counts(firsts, 3))
    matrix = matrix_of([Row(line, cells[has_labels:]) for line, cells in rows])
    if len(header) > matrix.shape[1] + has_labels:
        raise InputError(f"line {rows[0].line}: the header has more columns than the rows")
    if block.size and sorted(map(int, block.size.cells)) != sorted(matrix.shape):
        raise InputError(
            f"line {block.size.line}: the size line promises {' x '.join(block.size.cells)}, but "
            f"{len(matrix)} rows of {matrix.shape[1]} follow"
        )
    return matrix


def _joined(found: list[Found]) -> list[Found]:
    """MATLAB prints a wide matrix in parts, each under the numbers of its columns."""
    if len(found) < 2 or not all(_MORE_COLUMNS.search(one.title) for one in found):
        return found

    def load() -> Bits:
        parts = [one.load() for one in found]
        if len(set(map(len, parts))) > 1 or any(one.name for one in found[1:]):
            raise InputError(
                f"line {found[1].line}: the groups of columns are not those of one matrix"
            )
        return np.hstack(parts)

    return [found[0]._replace(load=load)]
