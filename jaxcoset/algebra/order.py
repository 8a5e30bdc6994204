"""An order of a code's columns that suits bursts of erasures.

A burst hides the whole message if the columns of H within it have full rank. So neighbours should be
independent, where sorted columns span little. On independent erasures the order makes no difference.
"""

import numpy as np

from jaxcoset.algebra import gf2
from jaxcoset.algebra.gf2 import Bits, Integers

_TRIED = 32  # columns, of which each place takes the best
_NEVER = -(2**62)  # before every place
_LONGEST = 2**12  # the places that are chosen one by one. Any further columns are only shuffled.


def spread_order(matrix: Bits, kept: int = 0) -> Integers:
    """Places [n], in which each column depends on as few of those just before it as can be found.

    The first `kept` columns stay where they are.
    """
    rows, n = matrix.shape
    order = np.arange(n)
    order[kept:] = kept + gf2.own_generator(0, "an order").permutation(n - kept)
    first, stop = max(kept - rows, 0), min(kept + _LONGEST, n)
    packed = np.packbits(matrix[:, order[first:stop]], axis=0).T
    points = dict(enumerate((int.from_bytes(one.tobytes()) for one in packed), first))
    # For each leading bit, a sum of recent columns, and the place of the oldest column in that sum.
    basis: dict[int, tuple[int, int]] = {}
    for place in range(first, stop):
        best, furthest = place, place + 1
        for other in range(place, min(place + _TRIED, stop)) if place >= kept else ():
            if (reach := _oldest_needed(points[other], place, basis)) < furthest:
                best, furthest = other, reach
            if furthest <= place - rows:
                break
        order[[place, best]] = order[[best, place]]
        points[place], points[best] = points[best], points[place]
        _enter(points[place], place, basis)
    return order


def _oldest_needed(point: int, place: int, basis: dict[int, tuple[int, int]]) -> int:
    """How far back the columns must go before they span a point."""
    while point:
        if (entry := basis.get(point.bit_length())) is None:
            return _NEVER
        point, place = point ^ entry[0], min(place, entry[1])
    return place


def _enter(point: int, place: int, basis: dict[int, tuple[int, int]]) -> None:
    """Add a column. Of two sums with one leading bit, the basis keeps the newer."""
    while point:
        bit = point.bit_length()
        if bit not in basis:
            basis[bit] = point, place
            return
        if basis[bit][1] < place:
            basis[bit], (point, place) = (point, place), basis[bit]
        point ^= basis[bit][0]
