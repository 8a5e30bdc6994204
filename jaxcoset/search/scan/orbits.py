"""What the scan needs of a large group: all its classes of codewords, and a sample of its orbits of columns.

Only the first generator is followed over all 2^d codewords, and one serves several groups.
"""

import threading
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import NDArray

from jaxcoset.algebra import columns, fields, gf2, maps
from jaxcoset.algebra.gf2 import Integers

LONGEST_ORBIT, LONGEST_SHORT = 256, 16
_ORBITS, _MOST_SHORT = 64, 11  # in a table, and the short ones among them
_LARGEST_ORDER = 1024  # a larger group seldom has most of its orbits within the longest
# The elements beside the identity may fix this share of the codewords, in all. A fixed word repeats within each
# orbit, so it is likely to be light. At 0.06 a third of the groups pass, and some that meet Grassl's table do not.
_MOST_FIXED = 0.09
_KEPT_BYTES = 2**27
_SUBGROUPS, _FIXED_POINTS = 3, 8  # that are sampled for short orbits, and points of each


class Classes(NamedTuple):
    """The orbits of a group on the codewords."""

    leaders: Integers
    counts: Integers
    first_order: int  # of the first generator

    @property
    def are_nearly_free(self) -> bool:
        """By Burnside's lemma, the classes times the order are the codewords that the elements fix, in all."""
        return bool(len(self.counts) * self.counts.max() <= (1 + _MOST_FIXED) * self.counts.sum())


@cached(
    LRUCache(_KEPT_BYTES, lambda parts: parts[1].nbytes + 2 * parts[0].nbytes),
    lock=threading.Lock(),
)
def _under_first(images: tuple[int, ...]) -> tuple[Integers, NDArray, Integers]:
    """The leaders of the classes, the class of each codeword, and their sizes. Each jump is a linear map too."""
    jump, codewords = maps.transposed(np.array(images)), np.arange(2 ** len(images), dtype=np.int32)
    least = codewords
    while ((moved := least.take(gf2.span(jump))) < least).any():
        least, jump = np.minimum(least, moved), maps.applied(jump, jump)
    leaders, numbers = np.flatnonzero(least == codewords), np.empty_like(codewords)
    numbers[leaders] = codewords[: len(leaders)]
    return leaders, (orbit_of := numbers.take(least)), np.bincount(orbit_of)


def may_act_freely(images: Integers, rng: np.random.Generator) -> bool:
    """Whether a first generator can pass `Classes.are_nearly_free`, judged by its powers of prime order alone."""
    order = maps.orbit_length(images, int(rng.integers(1, 2 ** len(images))))
    units = maps.identity(len(images))
    primes = [one for one in fields.divisors(order)[1:] if len(fields.divisors(one)) == 2]
    fixed = (
        (one - 1) << len(maps.kernel(maps.power(images, order // one) ^ units)) for one in primes
    )
    return order <= LONGEST_ORBIT and sum(fixed) <= _MOST_FIXED * 2 ** len(images)


def classes_of(generators: list[Integers]) -> Classes:
    """The second generator normalises the first, so it only permutes the classes of that."""
    leaders, orbit_of, counts = _under_first(tuple(generators[0].tolist()))
    first_order = int(counts.max())
    if len(generators) > 1:
        least = columns.least_in_cycles(
            orbit_of.take(maps.applied(maps.transposed(generators[1]), leaders))
        )
        leads = least == np.arange(len(least))
        leaders, counts = leaders[leads], np.bincount(least, counts, len(least))[leads]
    return Classes(leaders[1:], counts[1:], first_order)


def sampled_orbits(
    generators: list[Integers], first_order: int, rng: np.random.Generator
) -> NDArray:
    """The empty orbit, some short ones and some random long ones, as rows of columns that are padded with zeros."""
    none = np.zeros((_ORBITS, 0), np.int32)
    if first_order > _LARGEST_ORDER:
        return none
    units = maps.identity(len(generators[0]))
    firsts = elements = maps.walked(generators[0], units, first_order)
    seconds = units[None]
    if len(generators) > 1:
        seconds = maps.walked(generators[1], units, _LARGEST_ORDER // first_order + 1)
        mixer = rng.integers(2**62, size=len(units))  # it hashes a map to one number
        if not len(back := np.flatnonzero(np.isin(seconds[1:] @ mixer, firsts @ mixer))):
            return none
        elements = maps.walked(generators[1], firsts, back[0] + 1).reshape(-1, len(units))
    points = [rng.integers(1, 2 ** len(units), _ORBITS)]
    for _ in range(_SUBGROUPS):
        # A point that A^s and B^t fix has an orbit of at most s t points.
        s = rng.choice([one for one in fields.divisors(first_order) if one <= LONGEST_SHORT])
        t = rng.integers(1, LONGEST_SHORT // s + 1)
        moved = (firsts[s % first_order] ^ units) | (seconds[t % len(seconds)] ^ units) << len(
            units
        )
        if len(basis := maps.kernel(moved)):
            points.append(maps.random_vectors(basis, _FIXED_POINTS, rng))
    starts, by_unit = np.concatenate(points), elements.T.astype(np.int32)
    orbits = np.zeros((len(starts), len(elements)), np.int32)
    for first in range(0, len(units), 4):
        sums = gf2.span(by_unit[first : first + 4].T).T
        orbits ^= sums[starts >> first & len(sums) - 1]
    orbits.sort(axis=1)
    orbits[:, 1:] *= orbits[:, 1:] != orbits[:, :-1]
    orbits = -np.sort(-orbits, axis=1)
    orbits = orbits[rng.permutation(np.unique(orbits[:, 0], return_index=True)[1])]
    sizes = np.count_nonzero(orbits, axis=1)
    short = orbits[sizes <= LONGEST_SHORT]
    long = orbits[(sizes > LONGEST_SHORT) & (sizes <= LONGEST_ORBIT)]
    kept = np.vstack([short[:_MOST_SHORT], long])[: _ORBITS - 1]
    # Each width is compiled, so there are three.
    table = np.zeros(
        (_ORBITS, 1 << int(np.count_nonzero(kept, axis=1).max(initial=64) - 1).bit_length()),
        np.int32,
    )
    table[1 : 1 + len(kept), : kept.shape[1]] = kept[:, : table.shape[1]]
    return table
