"""Random groups of invertible matrices, whose orbits tie entries of q together.

A change of basis leaves a code's leak as it is, so the gradient at a q that a group fixes is fixed
by the group too. Each group has one generator, or a second that normalises the first. There are two kinds:

- The space is a sum of fields. The first generator multiplies each by an element of a common odd order.
  The second is a Frobenius map, other multipliers, and a mixing of equal fields.
- The space is a sum of rings GF(2)[x] / h. The first generator is the shift, which multiplies by x and
  may have an even order. The second is drawn from all matrices that map it to a power of itself.
"""

import math
import threading
import zlib
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache, reduce
from itertools import accumulate, count
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import NDArray

from jaxcoset.algebra import fields, gf2, maps, polynomials
from jaxcoset.algebra.columns import orbits_under
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.descent.optimize import Symmetry
from jaxcoset.search.engine.goal import OrbitTable
from jaxcoset.support import checks, limits

_ATTEMPTS = 40
# The chances of each choice in a draw. They were set so that the draws spread over many different groups.
_REPEATED_FIELD, _ONE_GENERATOR, _MIXED_FIELDS = 0.25, 0.4, 1.5
_SCALED_WITH_FROBENIUS, _SCALED_WITHOUT = 0.3, 0.6
_SHIFT_SHARE, _REPEATED_FACTOR = 0.5, 0.4
_EVEN_PARTS = (1, 1, 2, 2, 4, 8)  # of the order of a shift
_NORMALISERS_TRIED, _INVERTIBLES_TRIED = 3, 8
_TABLE_BITS = 5  # of a codeword that one lookup serves

# Of the tables that are kept for the next search, which may be of another length.
_MOST_KEPT_BYTES = 2**28


class Block(NamedTuple):
    """A field GF(2^degree), and the logarithm of what the first generator multiplies it by."""

    degree: int
    exponent: int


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
    drawn = (
        orbits_under(next(_field_groups(kappa, most + 1, False, rng))) for _ in range(_ATTEMPTS)
    )
    # The multiplications of one whole field leave one orbit beside the zero vector.
    orbit_of = np.minimum(np.arange(2**kappa), 1)
    for _, labels, sizes in drawn:
        if orbit_of.max() < len(sizes) - 1 <= most:
            orbit_of = labels
        if 3 * orbit_of.max() > most:
            break
    orbit_of = orbit_of[1:].astype(np.int32) - 1
    return Symmetry(orbit_of, np.bincount(orbit_of, minlength=most).astype(np.int32))


class Orbits(NamedTuple):
    """A group's table with no padding, and the orbit of each point. The zero vector is orbit 0."""

    table: OrbitTable
    orbit_of: NDArray[np.uint16]  # [2**d]


class Group(NamedTuple):
    """A group of matrices. It is small, so that many can be listed."""

    generators: tuple[tuple[int, ...], ...]  # each as the images of the unit vectors
    is_affine: bool  # whether it fixes a hyperplane, and only the points outside that may be used
    orbit_count: int
    longest_orbit: int
    fingerprint: int  # the same for groups that differ by a change of basis


def family(
    dimension: int, orbits: int, rng: np.random.Generator, is_affine: bool = False
) -> Iterator[list[Integers]]:
    """Random groups that share their first generator, and have roughly this many orbits. There may be none."""
    draw = _shift_groups if rng.random() < _SHIFT_SHARE else _field_groups
    return draw(dimension, orbits, is_affine, rng)


def drawn_group(
    dimension: int, orbits: int, is_affine: bool, rng: np.random.Generator
) -> Group | None:
    """A random group with about this many orbits and at most twice as many. Or None, by bad luck."""
    if not (generators := next(family(dimension, orbits, rng, is_affine), None)):
        return None
    found = orbits_under(generators)
    return None if len(found[2]) > 2 * orbits else group_of(generators, is_affine, found)


def group_of(generators: list[Integers], is_affine: bool, orbits: tuple | None = None) -> Group:
    """The group of some generators, whose orbits may be known already."""
    leaders, orbit_of, sizes = orbits or orbits_under(generators)
    # How the sums of two points of an orbit fall into orbits does not depend on the basis.
    sums = orbit_of.take(np.arange(len(orbit_of)) ^ leaders.take(orbit_of))
    pairs = np.bincount(np.bincount(orbit_of * len(sizes) + sums))
    fingerprint = zlib.crc32(np.array([*pairs, *np.sort(sizes), is_affine], "<i8").tobytes())
    images = tuple(tuple(one.tolist()) for one in generators)
    return Group(images, is_affine, len(sizes), int(sizes.max()), fingerprint)


@cached(
    LRUCache(_MOST_KEPT_BYTES, lambda one: one.table.spectra.nbytes + one.orbit_of.nbytes),
    lock=threading.Lock(),
)
def orbits_of(group: Group) -> Orbits:
    """The whole table of a group."""
    generators = [np.array(images) for images in group.generators]
    _, orbit_of, sizes = orbits_under(generators)
    # The group acts on the codewords by its transposes, with as many orbits.
    leaders, _, counts = orbits_under([maps.transposed(images) for images in generators])
    spectra = sizes[:, None] - 2 * _odd_points(orbit_of, sizes, leaders).T
    is_used = spectra[:, np.flatnonzero(counts == 1)[-1]] < 0 if group.is_affine else leaders > 0
    spectra = (spectra * is_used[:, None]).astype(np.min_scalar_type(-1 - sizes.max()))
    table = OrbitTable(spectra, sizes * is_used, counts * (leaders > 0))
    return Orbits(table, orbit_of.astype(np.uint16))


@cache
def _degree_of_order(dimension: int) -> dict[int, int]:
    """For each odd order, the smallest field up to GF(2^dimension) that has an element of it."""
    degrees = range(dimension, 0, -1)
    return {order: degree for degree in degrees for order in fields.divisors(2**degree - 1)}


@cache
def _odd_orders(dimension: int) -> list[int]:
    degrees = _degree_of_order(dimension)
    orders = set(degrees) | {
        math.lcm(a, b) for a in degrees for b in degrees if degrees[a] + degrees[b] <= dimension
    }
    return sorted(orders)


@lru_cache(maxsize=1024)
def _orders(dimension: int, width: int) -> list[int]:
    """The odd orders that can give about `width` orbits, alone or with a second generator."""
    needed = 2**dimension / width
    suiting = [
        order for order in _odd_orders(dimension) if needed / dimension <= order <= 2 * needed
    ]
    # An order with many divisors has many different groups, so it is listed more often.
    return [order for order in suiting for _ in range(len(fields.divisors(order)) - 1 or 1)]


def _random_order(dimension: int, order: int, room: int, rng: np.random.Generator) -> int:
    """A divisor of an order whose field has at most the degree `room`. A high one leaves few short orbits."""
    degrees = _degree_of_order(dimension)
    fitting = [part for part in fields.divisors(order) if degrees.get(part, math.inf) <= room]
    odds = list(accumulate(map(math.sqrt, fitting)))
    return fitting[bisect_left(odds, rng.random() * odds[-1])]


def _random_blocks(dimension: int, order: int, rng: np.random.Generator) -> list[Block]:
    blocks: list[Block] = []
    while left := dimension - sum(block.degree for block in blocks):
        part = _random_order(dimension, order, left, rng)
        degree = _degree_of_order(dimension)[part]
        repeat = blocks and blocks[-1].degree <= left and rng.random() < _REPEATED_FIELD
        exponent = (2**degree - 1) // part * int(rng.integers(1, max(part, 2)))
        blocks.append(blocks[-1] if repeat else Block(degree, exponent))
    return blocks


def _field_groups(
    dimension: int, width: int, affine: bool, rng: np.random.Generator
) -> Iterator[list[Integers]]:
    """Each generator as the images [dimension] of the unit vectors."""
    orders = _orders(dimension - affine, width // (1 + affine))
    order = one_of(orders or [1], rng)
    blocks = sorted(_random_blocks(dimension - affine, order, rng) + [Block(1, 1)] * affine)
    first = _semilinear(blocks, 0)
    if order * width >= 2**dimension and rng.random() < _ONE_GENERATOR:
        yield [first]
    while True:
        yield [first, _field_normaliser(blocks, rng)]


def _field_normaliser(blocks: list[Block], rng: np.random.Generator) -> Integers:
    period = math.lcm(*(block.degree for block in blocks))
    frobenius = one_of(fields.divisors(period), rng) % period
    twisted = rng.random() < (_SCALED_WITH_FROBENIUS if frobenius else _SCALED_WITHOUT)
    scalars = {block: _random_exponent(block.degree, rng) * twisted for block in blocks}
    second = _semilinear([Block(block.degree, scalars[block]) for block in blocks], frobenius)
    starts = np.cumsum([0] + [block.degree for block in blocks])
    mixing = rng.random()
    for index in range(len(blocks) - 1):
        if blocks[index] == blocks[index + 1] and rng.random() < _MIXED_FIELDS * mixing:
            here, after = slice(*starts[index : index + 2]), slice(*starts[index + 1 : index + 3])
            second[here] ^= second[after]
    return second


def _shift_groups(
    dimension: int, width: int, affine: bool, rng: np.random.Generator
) -> Iterator[list[Integers]]:
    """A shift of any order, alone or with a matrix that maps it to a power of itself."""
    even = one_of(_EVEN_PARTS, rng)
    odd = one_of(_orders(dimension - affine, width * even // (1 + affine)) or [1], rng)
    moduli = _random_moduli(dimension, odd, even, affine, rng)
    images: list[int] = []
    for modulus in moduli:
        start, degree = len(images), polynomials.degree(modulus)
        images += [2 << start + power for power in range(degree - 1)] + [
            (modulus ^ 1 << degree) << start
        ]
    shift, units = np.array(images), 1 << np.arange(dimension)
    can_stand_alone, in_vain = odd * even * width >= 2**dimension, 0
    if can_stand_alone and rng.random() < _ONE_GENERATOR:
        can_stand_alone = False
        yield [shift]

    while (in_vain := in_vain + 1) <= _NORMALISERS_TRIED:
        doubling = 2 ** int(rng.integers(dimension))
        exponent = one_of([1, doubling, -doubling, int(rng.integers(odd))], rng) % odd
        exponent += odd * (1 - exponent % 2 + 2 * int(rng.integers(even)))
        second = _normaliser(moduli, maps.power(shift, exponent), rng)
        if second is None:
            continue
        # A random one has a high order. Take a power whose order gives about the wanted orbits.
        length = maps.orbit_length(second, int(rng.integers(1, 2**dimension)))
        needed = 2**dimension / (width * odd * even)
        if orders := [
            one for one in fields.divisors(length)[1:] if needed / 2 <= one <= 24 * needed
        ]:
            generators = [shift, maps.power(second, length // one_of(orders, rng))]
            # A hyperplane is fixed if it holds every difference between a point and its image.
            differences = np.concatenate([one ^ units for one in generators])
            if not affine or len(maps.kernel(differences)) > dimension:
                in_vain = 0
                yield generators
    if can_stand_alone:
        yield [shift]


def _random_moduli(
    dimension: int, odd: int, even: int, affine: bool, rng: np.random.Generator
) -> list[int]:
    """Powers of irreducible polynomials that divide x^(odd even) - 1, whose degrees add up to the dimension."""
    moduli: list[int] = []
    factor = 0b11
    while left := dimension - sum(map(polynomials.degree, moduli)):
        if moduli and polynomials.degree(factor) <= left and rng.random() < _REPEATED_FACTOR:
            factor = one_of([factor, int(f"{factor:b}"[::-1], 2)], rng)  # or its reciprocal
        elif moduli or not affine:
            factor = one_of(_irreducibles(_random_order(dimension, odd, left, rng)), rng)
        most = min(even, left // polynomials.degree(factor))
        times = one_of([most, int(rng.integers(1, most + 1))], rng)
        moduli.append(reduce(polynomials.product, [factor] * times))
    return moduli


@cache
def _irreducibles(order: int) -> list[int]:
    """The minimal polynomials of the field elements of an odd order."""
    degree = next(degree for degree in count(1) if (2**degree - 1) % order == 0)
    powers, step = fields.powers(degree), (2**degree - 1) // order
    units = (unit for unit in range(order) if math.gcd(unit, order) == 1)
    leaders = {min((unit << doubling) % order for doubling in range(degree)) for unit in units}
    roots = (
        powers[np.arange(degree + 1) * leader * step % len(powers)] for leader in sorted(leaders)
    )
    return [int(np.flatnonzero(gf2.span(root) == 0)[1]) for root in roots]


def _normaliser(moduli: list[int], twisted: Integers, rng: np.random.Generator) -> Integers | None:
    """A random invertible map B with B shift = twisted B, if one turns up.

    B may send the first unit vector of each ring to any point that the ring's modulus takes to zero.
    """
    dimension, choices = len(twisted), {}
    for modulus in set(moduli):
        total, term = np.zeros(dimension, np.int64), 1 << np.arange(dimension)
        for power in range(modulus.bit_length()):
            total, term = total ^ term * (modulus >> power & 1), maps.applied(twisted, term)
        choices[modulus] = maps.kernel(total)
    for _ in range(_INVERTIBLES_TRIED if all(map(len, choices.values())) else 0):
        firsts = np.concatenate([maps.random_vectors(choices[one], 1, rng) for one in moduli])
        paths = maps.walked(twisted, firsts, max(map(polynomials.degree, moduli))).T
        images = np.concatenate(
            [path[: polynomials.degree(one)] for path, one in zip(paths, moduli, strict=True)]
        )
        if not len(maps.kernel(images)):
            return images
    return None


def _random_exponent(degree: int, rng: np.random.Generator) -> int:
    """The logarithm of a field element, with each order about equally likely."""
    return one_of(fields.divisors(2**degree - 1), rng) * int(rng.integers(1, 2**degree))


def one_of(options: Sequence[int], rng: np.random.Generator) -> int:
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
