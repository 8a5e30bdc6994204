"""Random groups of invertible matrices, whose orbits tie entries of q together.

A change of basis leaves a code's leak as it is, so the gradient at a q that a group fixes is fixed
by the group too. The space is taken as a sum of fields. One generator multiplies each field by an
element of a common odd order. A second one normalises the first: it is a Frobenius map, other
multipliers, and a mixing of equal fields.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcoset import checks, limits
from jaxcoset.algebra import fields, gf2
from jaxcoset.algebra.bits import is_traced
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.errors import InputError

_ATTEMPTS = 40
# The chances of each choice in a draw. They were set so that the draws spread over many different groups.
_REPEATED_FIELD, _ONE_GENERATOR, _MIXED_FIELDS = 0.25, 0.4, 1.5
_SCALED_WITH_FROBENIUS, _SCALED_WITHOUT = 0.3, 0.6
_TABLE_BITS = 5  # of a codeword that one lookup serves


class Block(NamedTuple):
    """A field GF(2^degree), and the logarithm of what the first generator multiplies it by."""

    degree: int
    exponent: int


class Symmetry(NamedTuple):
    """The orbits of a group on the nonzero vectors. It is a tree of arrays, so several can be stacked.

    Attributes:
        orbit_of: The orbit of each nonzero vector, counting from 0, in the order of q, (2**kappa - 1,).
        sizes: The vectors in each orbit. Zeros pad it to the number of orbits that was asked for.
    """

    orbit_of: NDArray[np.int32]
    sizes: NDArray[np.int32]


def random_symmetry(kappa: int, orbits: int = 64, seed: int = 0) -> Symmetry:
    """Draw a group of invertible matrices, for the `symmetry` of `optimize`.

    The group matters far more than the run, so try many seeds with short runs.

    Args:
        kappa: The number of rows of the code's matrix.
        orbits: The most orbits that the group may have. It usually has over a third as many.
        seed: The same seed gives the same group.

    Returns:
        Its orbits.

    Example:
        >>> symmetry = jc.random_symmetry(8, orbits=32, seed=0)
        >>> symmetry.orbit_of.shape, int(symmetry.sizes.sum())
        ((255,), 255)
    """
    kappa = checks.whole_number("kappa", kappa, 1, limits.TABLE_DIMENSION)
    most = min(checks.whole_number("orbits", orbits, 1), 2**kappa - 1)
    rng = gf2.own_generator(checks.seed(seed), "a group")
    drawn = (random_group(kappa, most + 1, False, rng) for _ in range(_ATTEMPTS))
    # The multiplications of one whole field leave one orbit beside the zero vector.
    orbit_of = np.minimum(np.arange(2**kappa), 1)
    for group in drawn:
        if orbit_of.max() < len(group.sizes) - 1 <= most:
            orbit_of = group.orbit_of
        if 3 * orbit_of.max() > most:
            break
    orbit_of = orbit_of[1:].astype(np.int32) - 1
    return Symmetry(orbit_of, np.bincount(orbit_of, minlength=most).astype(np.int32))


def checked_symmetry(symmetry: Any, kappa: int) -> Symmetry | None:
    """Return `symmetry` if it is one for this kappa."""
    if symmetry is None:
        return None
    if not isinstance(symmetry, Symmetry):
        raise InputError(f"symmetry must come from random_symmetry; got {type(symmetry).__name__}")
    if np.shape(symmetry.orbit_of) != (2**kappa - 1,):
        raise InputError(
            f"symmetry must be one group for kappa = {kappa}, with {2**kappa - 1} labels; "
            f"got shape {np.shape(symmetry.orbit_of)}"
        )
    if not any(map(is_traced, symmetry)):
        labels = np.repeat(np.arange(len(symmetry.sizes)), np.maximum(symmetry.sizes, 0))
        if not np.array_equal(np.sort(symmetry.orbit_of), labels):
            raise InputError("symmetry.sizes must count the labels of symmetry.orbit_of")
    return symmetry


class OrbitTable(NamedTuple):
    """All that the weight enumerator needs of a group, padded with empty orbits."""

    # [orbits of points, orbits of codewords]: the sum of (-1)^(x . u) over the points x of an orbit,
    # at any codeword u of an orbit. None stands for the trivial group, whose table is Hadamard's.
    spectra: Any
    sizes: Any  # of the orbits of points, and zero for those that the code may not use
    codewords: Any  # the sizes of the orbits of nonzero codewords


class Group(NamedTuple):
    """A group of matrices, and its orbits on all points. The zero vector is orbit 0."""

    generators: list[Integers]  # each as the images of the unit vectors
    leaders: Integers  # the least point of each orbit
    orbit_of: NDArray  # [2**d]
    sizes: Integers

    def fingerprint(self) -> int:
        """The same for groups that differ by a change of basis: how sums within an orbit fall into orbits."""
        sums = self.orbit_of.take(np.arange(len(self.orbit_of)) ^ self.leaders.take(self.orbit_of))
        pairs = np.bincount(self.orbit_of * len(self.sizes) + sums)
        return hash((np.bincount(pairs).tobytes(), np.sort(self.sizes).tobytes()))

    def table(self, width: int, is_affine: bool) -> OrbitTable:
        """Padded to a width. If `is_affine`, only the points outside a fixed hyperplane may be used."""
        # The group acts on the codewords by its transposes, with as many orbits.
        leaders, _, codewords = _orbits([_transposed(images) for images in self.generators])
        spectra = self.sizes[:, None] - 2 * _odd_points(self.orbit_of, self.sizes, leaders).T
        is_used = spectra[:, np.flatnonzero(codewords == 1)[-1]] < 0 if is_affine else leaders > 0
        table = OrbitTable(
            *(np.zeros(shape, np.float32) for shape in ((width, width), width, width))
        )
        count = len(leaders)
        table.spectra[:count, :count] = spectra * is_used[:, None]
        table.sizes[:count], table.codewords[1:count] = self.sizes * is_used, codewords[1:]
        return table


def random_group(dimension: int, orbits: int, is_affine: bool, rng: np.random.Generator) -> Group:
    """A group whose order suits about this many orbits. If `is_affine`, it fixes a hyperplane."""
    generators = _random_generators(dimension, orbits, is_affine, rng)
    return Group(generators, *_orbits(generators))


def _transposed(images: Integers) -> Integers:
    bits = np.arange(len(images))
    return (images >> bits[:, None] & 1) @ (1 << bits)


@cache
def _degree_of_order(dimension: int) -> dict[int, int]:
    """For each odd order, the smallest field up to GF(2^dimension) that has an element of it."""
    degrees = range(dimension, 0, -1)
    return {order: degree for degree in degrees for order in fields.divisors(2**degree - 1)}


@cache
def _orders(dimension: int, width: int) -> list[int]:
    """The odd orders that can give about `width` orbits, alone or with a second generator."""
    degrees = _degree_of_order(dimension)
    orders = set(degrees) | {
        math.lcm(a, b) for a in degrees for b in degrees if degrees[a] + degrees[b] <= dimension
    }
    needed = 2**dimension / width
    suiting = sorted(order for order in orders if needed / dimension <= order <= 2 * needed)
    # An order with many divisors has many different groups, so it is listed more often.
    return [order for order in suiting for _ in range(len(fields.divisors(order)) - 1 or 1)]


def _random_blocks(dimension: int, order: int, rng: np.random.Generator) -> list[Block]:
    degrees = _degree_of_order(dimension)
    parts = [part for part in fields.divisors(order) if part in degrees]
    blocks: list[Block] = []
    while left := dimension - sum(block.degree for block in blocks):
        fitting = [part for part in parts if degrees[part] <= left]
        # Elements of high order leave few short orbits.
        odds = list(accumulate(map(math.sqrt, fitting)))
        part = fitting[bisect_left(odds, rng.random() * odds[-1])]
        degree = degrees[part]
        repeat = blocks and blocks[-1].degree <= left and rng.random() < _REPEATED_FIELD
        exponent = (2**degree - 1) // part * int(rng.integers(1, max(part, 2)))
        blocks.append(blocks[-1] if repeat else Block(degree, exponent))
    return blocks


def _random_generators(
    dimension: int, width: int, affine: bool, rng: np.random.Generator
) -> list[Integers]:
    """Each generator as the images [dimension] of the unit vectors."""
    orders = _orders(dimension - affine, width // (1 + affine))
    order = _one_of(orders or [1], rng)
    blocks = sorted(_random_blocks(dimension - affine, order, rng) + [Block(1, 1)] * affine)
    first = _semilinear(blocks, 0)
    if order * width >= 2**dimension and rng.random() < _ONE_GENERATOR:
        return [first]

    period = math.lcm(*(block.degree for block in blocks))
    frobenius = _one_of(fields.divisors(period), rng) % period
    twisted = rng.random() < (_SCALED_WITH_FROBENIUS if frobenius else _SCALED_WITHOUT)
    scalars = {block: _random_exponent(block.degree, rng) * twisted for block in blocks}
    second = _semilinear([Block(block.degree, scalars[block]) for block in blocks], frobenius)
    starts = np.cumsum([0] + [block.degree for block in blocks])
    mixing = rng.random()
    for index in range(len(blocks) - 1):
        if blocks[index] == blocks[index + 1] and rng.random() < _MIXED_FIELDS * mixing:
            here, after = slice(*starts[index : index + 2]), slice(*starts[index + 1 : index + 3])
            second[here] ^= second[after]
    return [first, second]


def _random_exponent(degree: int, rng: np.random.Generator) -> int:
    """The logarithm of a field element, with each order about equally likely."""
    return _one_of(fields.divisors(2**degree - 1), rng) * int(rng.integers(1, 2**degree))


def _one_of(options: Sequence[int], rng: np.random.Generator) -> int:
    # `rng.choice` is several times slower, since it builds an array first.
    return options[int(rng.integers(len(options)))]


def _semilinear(blocks: list[Block], frobenius: int) -> Integers:
    """Square each field `frobenius` times, then multiply it by its element."""
    images, start = [], 0
    for degree, exponent in blocks:
        logs = (np.arange(degree) << (frobenius % degree)) + exponent
        images.append(fields.powers(degree)[logs % (2**degree - 1)] << start)
        start += degree
    return np.concatenate(images)


def _orbits(generators: list[Integers]) -> tuple[Integers, NDArray, Integers]:
    """The least point of each orbit, the orbit of each point, and the orbits' sizes."""
    leaders = orbit_of = np.arange(2 ** len(generators[0]))
    # Each generator normalises those before it, so it permutes their orbits, which are far fewer.
    for images in generators:
        jump, least = orbit_of.take(gf2.span(images).take(leaders)), np.arange(len(leaders))
        while ((moved := least.take(jump)) < least).any():
            least, jump = np.minimum(least, moved), jump.take(jump)
        leads = least == np.arange(len(leaders))
        leaders, orbit_of = leaders[leads], (leads.cumsum() - 1).take(least).take(orbit_of)
    return leaders, orbit_of, np.bincount(orbit_of)


def _odd_points(orbit_of: NDArray, sizes: Integers, codewords: Integers) -> Integers:
    """How many points x of each orbit have an odd x . u, for each codeword u, [codewords, orbits]."""
    # Each orbit fills whole limbs, padded with the zero vector, which is never odd.
    limbs = -(-sizes // 64)
    first_limbs, dimension = limbs.cumsum() - limbs, len(orbit_of).bit_length() - 1
    shifts = np.repeat(64 * first_limbs - (sizes.cumsum() - sizes), sizes)
    points = np.zeros(64 * limbs.sum(), np.int32)
    points[shifts + np.arange(len(orbit_of))] = np.argsort(
        orbit_of.astype(np.uint16), kind="stable"
    )
    rows = gf2.pack((points & (1 << np.arange(dimension, dtype=np.int32))[:, None]) > 0)
    odd = np.zeros((len(codewords), rows.shape[1]), np.uint64)
    for first in range(0, dimension, _TABLE_BITS):
        sums = np.ascontiguousarray(gf2.span(rows[first : first + _TABLE_BITS].T).T)
        odd ^= sums[(codewords >> first) % len(sums)]
    return np.add.reduceat(np.bitwise_count(odd), first_limbs, axis=1, dtype=np.int64)
