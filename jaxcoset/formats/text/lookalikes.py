"""Files from coding tools that hold no matrix, though they look as if they might."""

import re
from itertools import islice

from jaxcoset.formats.text.cells import tokens_of

_WHOLE = re.compile(r"-?[0-9]{1,9}")
# Both kinds are small: 5G has at most 46 rows of shifts, and 1024 positions.
_MOST_LINES, _MOST_CHARACTERS = 2**16, 2**22
_SHORTEST_SEQUENCE = 4


def what_it_seems(text: str) -> str | None:
    """What a text that could not be read seems to be, and what to do, if that is plain."""
    lines = islice(re.sub(r"[\[\](){}]", " ", text[:_MOST_CHARACTERS]).split("\n"), _MOST_LINES)
    rows = [
        list(map(int, tokens))
        for tokens in map(tokens_of, lines)
        if tokens and all(map(_WHOLE.fullmatch, tokens))
    ]
    length = _ranked_positions([number for row in rows for number in row])
    # Two rows of two may well be a small matrix that is not binary.
    if length and (length > _SHORTEST_SEQUENCE or len(rows[-1]) != 2):
        return (
            f"it seems to be the reliability sequence of a polar code of length {length}, which ranks "
            "positions and holds no matrix: take the rows of the polar transform at the positions "
            "that you use, and save those (baselines.polar builds a polar code for erasures)"
        )
    is_table = len(rows) > 1 and len({len(row) for row in rows}) == 1
    if is_table and min(map(min, rows)) == -1 and max(map(max, rows)) > 1:
        return (
            "it seems to be the base graph of a quasi-cyclic LDPC code, as in 5G, with shifts and -1 but "
            f"no lifting size: put the line '{len(rows[0])} {len(rows)} Z' first, with the size of a "
            "circulant for Z, and pass --parity-check"
        )
    return None


def _ranked_positions(numbers: list[int]) -> int | None:
    """The power of two whose positions the numbers end with, each once, if there is one."""
    length = 2 ** len(numbers).bit_length() // 2
    ranked = sorted(numbers[-length:])
    is_ranking = any(ranked == list(range(first, first + length)) for first in (0, 1))
    return length if length >= _SHORTEST_SEQUENCE and is_ranking else None
