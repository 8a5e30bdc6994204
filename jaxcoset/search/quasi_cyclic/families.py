"""Random cyclic and quasi-cyclic codes.

The positions are orbits of a shift of order m, and each block of rows is the shifts of a random word that
a divisor of x^m - 1 annihilates.
"""

from collections import defaultdict
from functools import cache, lru_cache, reduce
from itertools import combinations_with_replacement, groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import fields, gf2, polynomials
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.algebra.polynomials import circulant, cycle, degree, divided, factors_of_cycle

# These numbers were tuned on sizes that `experiments/best_known.py` does not use.
# Codes are drawn this much shorter or longer than is wanted, and with this many more rows.
SHORTER, LONGER, MORE_ROWS = 4, 5, 3
_MOST_ORBITS, _MOST_SHORT_ORBITS = 9, 3  # of full length, and shorter
# Each short orbit makes a split of the positions this much less likely to be drawn. It is less likely
# by that factor once more if any short orbit has more than one position.
_SHORT_ORBIT_ODDS = 0.4
# At 0.99 each factor of x^m - 1 is used once before any is used twice. At 2.5 the counts may differ more.
_FACTOR_SPREADS = (0.99, 2.5)
_BCH_SHARE = 0.25  # the chance that a cyclic code is a BCH code or the dual of one
_BCH_STARTS = 3  # shortened BCH codes that a search begins with
# An even order repeats the factors. This is the chance that the repeats go into one block of rows.
_FREE_SHARE = 0.7
_FAMILIES_PER_BATCH = 8  # when new ones are tried
_CYCLIC_DRAWS = 6  # so that one of them is likely to have full rank
_SHORTENED_SHARE = 0.05  # of the batches, which cut down longer cyclic codes
_LONGEST_CYCLIC = 2.2  # times the wanted length
_ATTEMPTS = 20

Shape = tuple[int, ...]  # rows and n


class Family(NamedTuple):
    """Codes with one symmetry."""

    orbits: tuple[int, ...]  # their lengths, the order of the shift first
    blocks: tuple[int, ...]  # polynomials, whose degrees add up to the dimension

    @property
    def is_varied(self) -> bool:
        """Whether it holds many codes. With one orbit, and fixed points, it holds about one."""
        return self.orbits[1:2] > (1,)


def random_family(rows: int, n: int, rng: np.random.Generator) -> Family | None:
    """A family of this size, unless none turns up."""
    options, probabilities = _orbit_options(n)
    for index in rng.choice(len(options), _ATTEMPTS, p=probabilities):
        if blocks := _random_blocks(options[index], rows, rng):
            return Family(options[index], blocks)
    return None


def draw(family: Family, count: int, rng: np.random.Generator) -> Bits:
    """Generator matrices [count, rows, n]. Some may have dependent rows."""
    words = gf2.random_bits((len(family.blocks), count, sum(family.orbits)), rng).astype(np.float32)
    start = 0
    for length, same in groupby(family.orbits):
        stop = start + length * len(list(same))
        generators = np.array([_component(block, length) for block in family.blocks])
        messages = words[:, :, start:stop].reshape(len(words), -1, length)
        words[:, :, start:stop] = (messages @ generators).reshape(len(words), count, -1)
        start = stop
    bits, shifts = words.astype(np.uint16).astype(np.uint8) & 1, _shifts(family.orbits)
    pairs = zip(bits, family.blocks, strict=True)
    return np.concatenate(
        [word.take(shifts[: degree(block)], axis=1) for word, block in pairs], axis=1
    )


def shortened_cyclic(rows: int, n: int, rng: np.random.Generator) -> Bits | None:
    """A generator [rows, n] of a longer cyclic code with as many checks, extended and shortened."""
    for length in rng.integers(n // 2, int(n * _LONGEST_CYCLIC) // 2 + 1, _ATTEMPTS) * 2 + 1:
        orbits = (int(length), 1)
        if blocks := _random_blocks(orbits, n - rows, rng):
            checks = draw(Family(orbits, blocks), 1, rng)[0]
            return gf2.null_space(checks[:, rng.permutation(length + 1)[:n]])[:rows]
    return None


def bch_starts(rows: int, n: int) -> list[Bits]:
    """The extended primitive BCH codes that come nearest to this size once they are shortened."""
    starts = []
    for bits in sorted({(n - SHORTER - 1).bit_length(), (n - 1).bit_length()}):
        length = 2**bits - 1
        generators = factors_of_cycle(length)[1:]
        for taken in range(1, len(generators)):
            generator = reduce(polynomials.product, generators[:taken])
            code = circulant(generator, length)[: length - degree(generator)]
            code = np.hstack([code, code.sum(axis=1, keepdims=True, dtype=np.uint8) & 1])
            # Dropping the first rows and as many columns shortens the code.
            shortened = min(max(length + 1 - n, 0), len(code) - rows)
            if shortened >= 0 and length + 1 - shortened >= n - SHORTER:
                starts.append(code[shortened:, shortened:])
    starts.sort(key=lambda code: len(code) - rows + abs(code.shape[1] - n))
    return [code[: rows + MORE_ROWS, -(n + LONGER) :] for code in starts[:_BCH_STARTS]]


@lru_cache(maxsize=512)
def _component(block: int, length: int) -> NDArray[np.float32]:
    """Rows that span the words of one orbit that a polynomial annihilates."""
    generator = divided(cycle(length), polynomials.gcd(cycle(length), block))[0]
    return circulant(generator, length).astype(np.float32)


@lru_cache(maxsize=256)
def _shifts(orbits: tuple[int, ...]) -> NDArray:
    """Where each position comes from after each number of shifts, [order, n]."""
    starts, steps = np.cumsum((0, *orbits)), np.arange(orbits[0])[:, None]
    blocks = zip(starts, orbits, strict=False)
    return np.hstack([start + (np.arange(length) - steps) % length for start, length in blocks])


@cache
def _orbit_options(n: int) -> tuple[list[tuple[int, ...]], NDArray]:
    """The ways to split n positions into orbits. Those with few short ones are likelier."""
    options, odds = [], []
    for order in range(max(3, n // (_MOST_ORBITS + 1) + 1), n + 1):
        full, rest = divmod(n, order)
        for count in range(_MOST_SHORT_ORBITS + 1):
            for short in combinations_with_replacement(fields.divisors(order)[-2::-1], count):
                if sum(short) == rest:
                    options.append((order,) * full + short)
                    odds.append(_SHORT_ORBIT_ODDS ** (count + (rest > count)))
    return options, np.array(odds) / sum(odds)


def _random_blocks(orbits: tuple[int, ...], rows: int, rng: np.random.Generator) -> tuple[int, ...]:
    """Divisors of x^m - 1 whose degrees add up to `rows`, with each factor about equally often."""
    order, full = orbits[0], orbits.count(orbits[0])
    repeats = order & -order
    factors = factors_of_cycle(order // repeats)
    copies = [(factor, copy) for factor in factors for copy in range(full * repeats)]
    spread = rng.choice(_FACTOR_SPREADS)
    ranks = np.array([copy for _, copy in copies]) + spread * rng.random(len(copies))
    if full == repeats == 1 and rng.random() < _BCH_SHARE:
        # The runs of zeros of a BCH code, or of its dual.
        ranks = np.arange(len(copies)) * rng.choice([-1.0, 1.0])
        ranks[0] = -np.inf
    copies = [copies[index] for index in np.argsort(ranks)]

    # Bit s of an entry says whether the copies from there on have a subset of degree s.
    reachable = [1]
    for factor, _ in reversed(copies):
        reachable.append(reachable[-1] | reachable[-1] << degree(factor))
    if not reachable.pop() >> rows & 1:
        return ()
    taken: dict[int, int] = defaultdict(int)
    blocks: dict[int, int] = defaultdict(lambda: 1)
    fills_blocks = rng.random() < _FREE_SHARE
    for factor, _ in copies:
        later = reachable.pop()
        if degree(factor) <= rows and later >> (rows - degree(factor)) & 1:
            block = taken[factor] // repeats if fills_blocks else taken[factor] % full
            blocks[block] = polynomials.product(blocks[block], factor)
            taken[factor] += 1
            rows -= degree(factor)
    return tuple(blocks.values())


def drawn_batch(
    source: Family | Shape, count: int, rng: np.random.Generator
) -> tuple[Bits, list[Family | None]]:
    """Generators of one size, and the family of each."""
    if isinstance(source, Family):
        return draw(source, count, rng), [source] * count
    rows, n = source
    if rng.random() < _SHORTENED_SHARE:
        tried = (shortened_cyclic(rows, n, rng) for _ in range(_FAMILIES_PER_BATCH))
        generators = [one for one in tried if one is not None]
        return np.array(generators), [None] * len(generators)
    each = count // _FAMILIES_PER_BATCH
    drawn = (random_family(rows, n, rng) for _ in range(_FAMILIES_PER_BATCH))
    origins: list[Family | None] = []
    parts = [np.zeros((0, rows, n), np.uint8)]
    for family in dict.fromkeys(filter(None, drawn)):
        parts.append(draw(family, each if family.is_varied else _CYCLIC_DRAWS, rng))
        origins += [family] * len(parts[-1])
    return np.concatenate(parts), origins
