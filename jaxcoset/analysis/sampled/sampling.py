"""Leaked bits of random erasure patterns, for codes too large to count."""

import math

import numpy as np

from jaxcoset.algebra import gf2
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.analysis.exact.ranks import leaked_bits
from jaxcoset.inputs.size import Size

_BATCH_WORDS = 2**16
# About two seconds of one CPU core.
_DEFAULT_WORD_OPERATIONS = 2e9
_DEFAULT_SAMPLES = (32, 200_000)


class Sampler:
    """Draws patterns for one code.

    In systematic form a kept pivot column adds one to the rank and blanks its row, so only the
    other kept columns need elimination.
    """

    def __init__(self, size: Size, small_side: Bits) -> None:
        reduced = gf2.echelon(small_side)
        others = gf2.pack(np.delete(reduced.rows, reduced.pivots, axis=1).T)
        self._size = size
        self._others = len(others)
        # One zero vector at the end pads patterns that keep fewer columns.
        self._vectors = np.vstack([others, np.zeros_like(others[:1])])

    def default_samples(self, eps: float) -> int:
        """As many patterns as a fixed amount of work allows."""
        kept = self._others * self._keep_chance(eps) + 1
        dimension, words = self._size.dimension, self._vectors.shape[1]
        work = 10 * dimension + kept * (30 + min(kept, dimension) * words)
        return int(np.clip(_DEFAULT_WORD_OPERATIONS / work, *_DEFAULT_SAMPLES))

    def draw(self, eps: float, samples: int, rng: np.random.Generator) -> Integers:
        """The bits that Eve learns from each of `samples` patterns."""
        chance = self._keep_chance(eps)
        batch = max(1, _BATCH_WORDS // (self._room(chance) * self._vectors.shape[1]))
        return np.concatenate(
            [
                self._batch(chance, min(batch, samples - done), rng)
                for done in range(0, samples, batch)
            ]
        )

    def _keep_chance(self, eps: float) -> float:
        return eps if self._size.parity_side else 1 - eps

    def _room(self, chance: float) -> int:
        """A number of kept columns that few patterns pass."""
        mean = self._others * chance
        return min(self._others, math.ceil(mean + 4 * math.sqrt(mean * (1 - chance)) + 2))

    def _batch(self, chance: float, count: int, rng: np.random.Generator) -> Integers:
        positions = self._kept_positions(chance, count, rng)
        kept_others = (positions < self._others).sum(axis=0)
        lost_pivots = gf2.pack(rng.random((count, self._size.dimension)) >= chance)
        kept_pivots = self._size.dimension - np.bitwise_count(lost_pivots).sum(
            axis=1, dtype=np.int64
        )
        vectors = self._vectors.take(positions[: kept_others.max()], axis=0) & lost_pivots
        rank = gf2.batched_rank(np.ascontiguousarray(vectors.transpose(0, 2, 1)))
        return leaked_bits(self._size, kept_pivots + kept_others, kept_pivots + rank)

    def _kept_positions(self, chance: float, count: int, rng: np.random.Generator) -> Integers:
        """Kept columns [room, count] by geometric gaps, so that the rest cost nothing."""
        rate = -math.log1p(-chance) if chance < 1 else math.inf
        blocks = [np.full((1, count), -1)]
        while blocks[-1][-1].min() < self._others - 1:
            waits = rng.standard_exponential((self._room(chance) if len(blocks) == 1 else 8, count))
            gaps = (np.minimum(waits, rate * (self._others + 1)) / rate).astype(np.int64) + 1
            blocks.append(blocks[-1][-1] + gaps.cumsum(axis=0))
        return np.minimum(np.concatenate(blocks[1:]), self._others)
