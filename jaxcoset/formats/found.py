"""The matrices that a file holds, and the choice among them."""

import re
from collections.abc import Callable
from typing import NamedTuple

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.errors import InputError

# G,  G1,  gen  or  generator_matrix
_GENERATOR_NAME = re.compile(r"g|g[\d_]\w*|gen|generator\w*", re.IGNORECASE)
# H,  H_2,  pcm  or  parity_checks
_CHECK_NAME = re.compile(r"h|h[\d_]\w*|pcm|(parity|check)\w*", re.IGNORECASE)
# The word of a title that tells the side:  Generator matrix
_ROLE = re.compile(r"parity|generator", re.IGNORECASE)
_MOST_LISTED = 8


class Found(NamedTuple):
    """A matrix in a file. It is checked and built only if it is chosen."""

    name: str | None
    load: Callable[[], Bits]
    line: int | None = None
    notes: tuple[str, ...] = ()
    is_sized: bool = False  # whether a size that the file states vouches for it
    usual_side: str | None = None  # its format, if that mostly holds parity-check matrices
    is_design: bool = False  # whether it is the generator of a table of runs
    # Holds the rest of the file against the matrix and its rank, and gives more notes.
    review: Callable[[Bits, int], list[str]] = lambda matrix, rank: []


def role_in(title: str) -> str | None:
    """The word in a title that says which side of a code follows."""
    role = _ROLE.search(title)
    return role[0].lower() if role else None


def is_named_as(name: str | None, parity_check: bool) -> bool:
    """Whether a name is a usual one for a parity-check matrix, or else for a generator."""
    return bool((_CHECK_NAME if parity_check else _GENERATOR_NAME).fullmatch(name or ""))


def choose(found: list[Found], parity_check: bool, wanted: str | int | None) -> Found:
    """The matrix that was asked for, or the only one. Any other choice is a guess, and is noted."""
    if not found:
        raise InputError("it holds no matrix of zeros and ones")
    if wanted is not None:
        matches = [
            one for place, one in enumerate(found, 1) if str(wanted) in (one.name, str(place))
        ]
        if not matches:
            raise InputError(f"it has no matrix {wanted!r}; it holds {_listing(found)}")
        return _only(matches, found)
    if len(found) == 1:
        return found[0]
    chosen = _only(
        [one for one in found if one.name == ("H" if parity_check else "G")]
        or [one for one in found if is_named_as(one.name, parity_check)]
        or [one for one in found if one.is_sized],
        found,
    )
    note = (
        f"it holds {len(found)} matrices: {_listing(found)}; "
        f"{chosen.name or f'number {found.index(chosen) + 1}'} was taken (--matrix picks another)"
    )
    return chosen._replace(notes=(*chosen.notes, note))


def _only(matches: list[Found], found: list[Found]) -> Found:
    if len(matches) != 1:
        example = found.index(matches[0]) + 1 if matches else 1
        raise InputError(
            f"it holds {len(found)} matrices: {_listing(found)}; choose one by name or by number, "
            f"as in --matrix {example} (in Python, matrix={example})"
        )
    return matches[0]


def _listing(found: list[Found]) -> str:
    names = []
    for place, one in enumerate(found[:_MOST_LISTED], 1):
        name = one.name or f"number {place}"
        names.append(f"{name} (line {one.line})" if one.line else name)
    return ", ".join(names + (["..."] if len(found) > _MOST_LISTED else []))
