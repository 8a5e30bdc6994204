"""What the programs and the tables of coding theory print: headed matrices, packed rows, and construction steps."""

import re
from functools import partial

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.errors import InputError
from jaxcoset.formats.cells import Row, cells_of, matrix_of
from jaxcoset.formats.found import Found

# The header of Q-Extension, with k, n, the size of the field, and perhaps a name:  ? 5 16 2 1
_HEADER = re.compile(r"\s*\?\s*(\d{1,9})\s+(\d{1,9})\s+(\d{1,9})(?:\s.*)?")
# A step on a page of Grassl's tables:  [2]:  [16, 5, 8] Linear Code
_STEP = re.compile(r"^[ \t]*\[\d+\]:?[ \t]+\[\d+, *\d+, *\d+\]", re.MULTILINE)
# A row as one hexadecimal number:  0xECA1,  or ECA1 on a line of its own
_PACKED = re.compile(
    r"\b0x[0-9a-f]+\b|^[ \t]*(?=\w*\d)[0-9a-f]{2,}[ \t,;]*$", re.MULTILINE | re.IGNORECASE
)


def find_headed(text: str) -> list[Found]:
    """The matrices of a text that starts with the header of Q-Extension. Each has one of its own."""
    if not text.lstrip().startswith("?"):
        return []
    blocks: list[tuple[int, re.Match[str], list[Row]]] = []
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.fullmatch(line):
            blocks.append((number, header, []))
        elif cells := cells_of(line.strip().removesuffix("}")):
            if not blocks:
                return []
            blocks[-1][2].append(Row(number, cells))
    return [Found(None, partial(_headed, *block), block[0]) for block in blocks]


def _headed(line: int, header: re.Match[str], rows: list[Row]) -> Bits:
    height, width, field = map(int, header.groups())
    if field != 2:
        raise InputError(
            f"line {line}: the header states GF({field}), and only binary codes are read"
        )
    matrix = matrix_of(rows)
    if matrix.shape != (height, width):
        raise InputError(
            f"line {line}: the header promises {height} rows of {width}, but {len(matrix)} rows of "
            f"{matrix.shape[1]} follow"
        )
    return matrix


def check_not_steps(text: str) -> None:
    """Refuse a page that builds a code in several steps."""
    if len(steps := list(_STEP.finditer(text))) > 1:
        line = 1 + text.count("\n", 0, steps[1].start())
        raise InputError(
            f"line {line}: this is a page of construction steps, so a matrix on it is only a parent of "
            "the code that is meant: carry out the steps, and save the generator of the result"
        )


def if_packed(text: str) -> str | None:
    """What to say of a text that could not be read, if its rows are hexadecimal numbers."""
    numbers = _PACKED.findall(text)
    if len(numbers) < 2 or not re.search("[a-fx]", "".join(numbers), re.IGNORECASE):
        return None
    return (
        "its rows seem to be packed as hexadecimal numbers, which state neither their length nor the "
        "order of their bits: write each row out as zeros and ones"
    )
