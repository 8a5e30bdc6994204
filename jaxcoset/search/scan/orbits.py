"""What the scan needs of a large group: a sample of its orbits of columns, and all its classes of codewords.

A group has a first generator A, and may have a second, B, that normalises it. Only A is followed over all
2^d codewords, and one A serves several groups.
"""

import threading

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import NDArray

from jaxcoset.algebra import columns, fields, gf2, maps
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.search.groups import one_of

LONGEST_ORBIT, LONGEST_SHORT = 256, 16
_ORBITS, _MOST_SHORT = 64, 11  # in a table, and the short ones among them
# The elements beside the identity may fix this share of the vectors, in all. A fixed word repeats within each
# orbit, so it is likely to be light. At 0.06 a third of the groups pass, and some that meet Grassl's table do not.
_MOST_FIXED = 0.09
_KEPT_BYTES = 2**27
# Points that a subgroup fixes have shorter orbits. Its index is at most one of these.
_INDICES, _FIXED_POINTS = (LONGEST_SHORT,) * 3 + (LONGEST_ORBIT,) * 2, 8


def elements_of(generators: list[Integers], rng: np.random.Generator) -> Integers | None:
    """The maps B^j A^i, [j, i, d]. Where those are too many, B gives way to a power of itself.

    None if either has too high an order.
    """
    first, second, units = generators[0], generators[-1], maps.identity(len(generators[0]))
    # Two elements that agree on two random points are taken to be the same. A mistake only wastes a try.
    points = rng.integers(2 ** len(units), size=2)
    paths = (maps.walked(one, points, LONGEST_ORBIT) for one in (first, second))
    by_first, by_second = (path[:, 0] << len(units) | path[:, 1] for path in paths)
    returns = by_first[1:] == by_first[0], (by_second[1:, None] == by_first).any(axis=1)
    if not all(map(np.any, returns)):
        return None
    first_order, order = (1 + int(one.argmax()) for one in returns)
    kept = max(one for one in fields.divisors(order) if one * first_order <= LONGEST_ORBIT)
    firsts = maps.walked(first, units, first_order)
    return maps.walked(maps.power(second, order // kept), firsts, kept)


def generators_of(elements: Integers) -> list[Integers]:
    """A, and B unless it adds nothing."""
    return [elements[0, 1 % elements.shape[1]], *elements[1:2, 0]]


def _images(elements: Integers, points: Integers) -> NDArray:
    """[points, elements], four bits of a point at a time."""
    flat = elements.reshape(-1, elements.shape[-1]).astype(np.int32)
    sums = gf2.span(np.pad(flat, ((0, 0), (0, -flat.shape[1] % 4))).reshape(len(flat), -1, 4))
    digits = np.arange(sums.shape[1])[:, None]
    return np.bitwise_xor.reduce(sums.transpose(1, 2, 0)[digits, points >> 4 * digits & 15])


def is_nearly_free(elements: Integers, rng: np.random.Generator) -> bool:
    """Judged on a sample of points, so a group near the limit passes now and then."""
    images = _images(elements, rng.integers(1, 2 ** elements.shape[-1], _ORBITS))
    return int((images[:, 1:] == images[:, :1]).sum()) <= _MOST_FIXED * _ORBITS


def sampled_orbits(elements: Integers, rng: np.random.Generator) -> NDArray:
    """The empty orbit, some short ones and some long ones, as rows of columns that are padded with zeros."""
    (seconds, firsts, dimension), units = elements.shape, elements[0, 0]
    points = [np.zeros(0, np.int64)]
    for index in _INDICES:
        # A point that A^s and B^t A^u fix has an orbit of at most s t points.
        s = one_of([one for one in fields.divisors(firsts) if one <= index], rng)
        t = one_of([one for one in fields.divisors(seconds) if one * s <= index], rng)
        first, second = (
            elements[0, s % firsts],
            elements[t % seconds, rng.integers(s) * (t < seconds)],
        )
        basis = maps.kernel(first ^ units | (second ^ units) << dimension)
        if 0 < len(basis) < dimension:
            points.append(maps.random_vectors(basis, _FIXED_POINTS, rng))
    special = rng.permutation(np.concatenate(points))
    orbits = _images(elements, np.append(special, rng.integers(1, 2**dimension, _ORBITS)))
    orbits.sort(axis=1)
    orbits[:, 1:] *= orbits[:, 1:] != orbits[:, :-1]
    orbits = -np.sort(-orbits, axis=1)
    orbits = orbits[np.sort(np.unique(orbits[:, 0], return_index=True)[1])]
    sizes = np.count_nonzero(orbits, axis=1)
    short = orbits[sizes <= LONGEST_SHORT]
    long = orbits[sizes > LONGEST_SHORT]
    kept = np.vstack([short[:_MOST_SHORT], long])[: _ORBITS - 1]
    # Each width is compiled, so there are three.
    width = 1 << int(np.count_nonzero(kept, axis=1).max(initial=64) - 1).bit_length()
    table = np.zeros((_ORBITS, width), np.int32)
    table[1 : 1 + len(kept), : kept.shape[1]] = kept[:, :width]
    return table


def classes_of(generators: list[Integers]) -> tuple[Integers, Integers]:
    """A leader and the size of each orbit on the nonzero codewords. B only permutes the orbits of A."""
    leaders, orbit_of, counts = _under_first(tuple(generators[0].tolist()))
    if len(generators) > 1:
        images = maps.applied(maps.transposed(generators[1]), leaders)
        least = columns.least_in_cycles(orbit_of.take(images))
        leads = least == np.arange(len(least))
        leaders, counts = leaders[leads], np.bincount(least, counts, len(least))[leads]
    return leaders[1:], counts[1:]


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
