"""Matrix Market files. SciPy builds the matrix, once each line is known to be sound."""

import io
import re

from jaxcoset.algebra.bits import as_matrix
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.errors import InputError
from jaxcoset.formats.text.cells import cells_of, is_number, tokens_of
from jaxcoset.inputs import checks

BANNER = re.compile(r"^[ \t\"]*%+MatrixMarket([^\n]*)", re.IGNORECASE | re.MULTILINE)
_KIND = re.compile(
    r"matrix (coordinate|array) (integer|unsigned-integer|real|double|pattern) (general|symmetric)"
)
_INDEX = re.compile(r"[0-9]{1,12}")


def read_market(text: str, banner: re.Match[str]) -> Bits:
    """Read the matrix that follows the banner line."""
    import scipy.io

    first = text.count("\n", 0, banner.start()) + 1
    kind = _KIND.fullmatch(" ".join(tokens_of(banner[1].lower())))
    if not kind or kind.group(1, 2) == ("array", "pattern"):
        raise InputError(
            f"line {first}: a Matrix Market file must hold a general or symmetric matrix of real numbers"
        )
    sparse, pattern = kind[1] == "coordinate", kind[2] == "pattern"
    numbered = enumerate(text[banner.end() :].split("\n"), first)
    lines = (
        (number, tokens)
        for number, line in numbered
        if (tokens := tokens_of(re.split("[%#]", line)[0]))
    )
    number, size = next(lines, (first, []))
    if len(size) != (3 if sparse else 2) or not all(map(_INDEX.fullmatch, size)):
        wanted = "rows, columns and entries" if sparse else "rows and columns"
        raise InputError(f"line {number}: expected the numbers of {wanted}")
    height, width = int(size[0]), int(size[1])
    checks.matrix_size(height, width)
    if not height * width or (kind[3] == "symmetric" and height != width):
        raise InputError(f"line {number}: a {kind[3]} matrix cannot be {height} x {width}")
    stored = height * width if kind[3] == "general" else height * (height + 1) // 2
    promised = int(size[2]) if sparse else stored
    entries: list[str] = []
    for number, tokens in lines:
        if len(entries) < promised:
            entries.append(_entry(number, tokens, (height, width) if sparse else (), pattern))
        elif is_number(tokens[0]):
            raise InputError(
                f"line {number}: more entries than the {promised} that the size line promises"
            )
    if len(entries) < promised:
        raise InputError(f"line {number}: cut short after {len(entries)} of {promised} entries")
    clean = [f"%%MatrixMarket matrix {kind[1]} integer {kind[3]}", " ".join(size), *entries, ""]
    return as_matrix(
        "the matrix (where entries given twice add up)",
        scipy.io.mmread(io.StringIO("\n".join(clean))),
    )


def _entry(number: int, tokens: list[str], limits: tuple[int, ...], pattern: bool) -> str:
    places, value = tokens[: len(limits)], tokens[len(limits) :]
    if pattern:
        value.append("1")
    if len(places) < len(limits) or len(value) != 1:
        raise InputError(
            f"line {number}: expected {len(limits) + (not pattern)} numbers, not {len(tokens)}"
        )
    for place, limit in zip(places, limits, strict=True):
        if not _INDEX.fullmatch(place) or not 1 <= int(place) <= limit:
            raise InputError(f"line {number}: the index {place[:30]!r} is not from 1 to {limit}")
    bit = cells_of(value[0])
    if bit not in ("0", "1"):
        raise InputError(
            f"line {number}: the entry is {value[0][:30]!r}, but a matrix holds only 0 and 1"
        )
    return " ".join([*places, str(bit)])
