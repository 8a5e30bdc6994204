"""The matrices that a file holds, and the choice among them."""

import re
from collections.abc import Callable
from typing import NamedTuple

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.errors import InputError

_GENERATOR_NAME = re.compile(r"g|g[\d_]\w*|gen|generator\w*", re.IGNORECASE)
_CHECK_NAME = re.compile(r"h|h[\d_]\w*|pcm|(parity|check)\w*", re.IGNORECASE)


class Found(NamedTuple):
    """A matrix in a file. It is checked and built only if it is chosen."""

    name: str | None
    load: Callable[[], Bits]
    line: int | None = None
    notes: tuple[str, ...] = ()


def is_named_as(name: str | None, parity_check: bool) -> bool:
    """Whether a name is a usual one for a parity-check matrix, or else for a generator."""
    return bool((_CHECK_NAME if parity_check else _GENERATOR_NAME).fullmatch(name or ""))


def choose(found: list[Found], parity_check: bool, wanted: str | int | None) -> Found:
    """The matrix that was asked for, the only one, or the only one named like the wanted side."""
    if not found:
        raise InputError("it holds no matrix of zeros and ones")
    listing = ", ".join(
        f"{one.name or f'number {place}'}{f' (line {one.line})' if one.line else ''}"
        for place, one in enumerate(found[:8], 1)
    ) + ", ..." * (len(found) > 8)
    if wanted is not None:
        matches = [
            one for place, one in enumerate(found, 1) if str(wanted) in (one.name, str(place))
        ]
        if not matches:
            raise InputError(f"it has no matrix {wanted!r}; it holds {listing}")
    else:
        matches = (
            found
            if len(found) == 1
            else [one for one in found if is_named_as(one.name, parity_check)]
        )
    if len(matches) != 1:
        raise InputError(
            f"it holds {len(found)} matrices: {listing}; choose one by name or number "
            "with --matrix (in Python, matrix=)"
        )
    return matches[0]
