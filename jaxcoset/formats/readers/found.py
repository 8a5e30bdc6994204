"""The matrices that a file holds, what it says of each, and the choice among them."""

import re
from collections.abc import Callable
from typing import NamedTuple

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.support.errors import InputError

# By side: the usual names, such as G1, gen, H_2 or pcm, and the words of a title.
_NAMES = {False: r"g|g[\d_]\w*|gen|generator\w*", True: r"h|h[\d_]\w*|pcm|(parity_?)?check\w*"}
_TITLES = {False: r"generator(?! poly)|génératrice", True: r"parity.?check|check matrix"}
# [14, 5, 4] Linear Code,  or Octave's  rows: 5
_STATED_LENGTH = re.compile(r"[\[(](\d+), ?\d+(?:, ?\d+)?[\])][\w ]* code|columns: (\d+)", re.I)
_STATED_HEIGHT = re.compile(r"rows: (\d+)", re.I)
_MOST_LISTED = 8


class Found(NamedTuple):
    """A matrix in a file. It is checked and built only if it is chosen."""

    name: str | None
    load: Callable[[], Bits]
    line: int | None = None
    title: str = ""  # the comments and the words before it
    format: str | None = None  # "runs", or the name of a format that does not imply a side
    may_be_vector: bool = False  # whether the text would look the same for a polynomial

    @property
    def sides(self) -> set[bool]:
        """What its name and its title call it: True for a parity-check matrix, and False for a generator."""
        title = "" if "dual" in self.title.lower() else self.title
        return {
            side
            for side in (False, True)
            if re.fullmatch(_NAMES[side], self.name or "", re.I)
            or re.search(_TITLES[side], title, re.I)
        }

    def matrix(self) -> Bits:
        """The matrix, held against any size that its title states."""
        matrix = self.load()
        for pattern, size in zip((_STATED_HEIGHT, _STATED_LENGTH), matrix.shape, strict=True):
            stated = pattern.search(self.title)
            if stated and stated[stated.lastindex or 0] != str(size):
                raise InputError(
                    f"its title says {stated[0][:40]!r}, but the matrix is {len(matrix)} x {matrix.shape[1]}"
                )
        return matrix


def choose(found: list[Found], parity_check: bool | None, wanted: str | int | None) -> Found:
    """The matrix that was asked for, or the only one, or the only one of its side."""
    if not found:
        raise InputError("it holds no matrix of zeros and ones")
    if wanted is not None:
        matches = [
            one for place, one in enumerate(found, 1) if str(wanted) in (one.name, str(place))
        ]
        if not matches:
            raise InputError(f"it has no matrix {wanted!r}; it holds {_listing(found)}")
    else:
        matches = found
        for side in (True, False) if parity_check is None else (parity_check,):
            named = [one for one in found if one.name == "GH"[side]]
            matches = named or [one for one in found if one.sides == {side}] or matches
    if len(matches) > 1:
        example = found.index(matches[0]) + 1
        raise InputError(
            f"it holds {len(found)} matrices: {_listing(found)}; choose one by name or by number, "
            f"as in --matrix {example} (in Python, matrix={example})"
        )
    return matches[0]


def _listing(found: list[Found]) -> str:
    names = [
        (one.name or f"number {place}") + f" (line {one.line})" * bool(one.line)
        for place, one in enumerate(found[:_MOST_LISTED], 1)
    ]
    return ", ".join(names + ["..."] * (len(found) > _MOST_LISTED))
