"""Scores of short codes from their light codewords, which are sums of at most two rows on random information sets.

A score is ln of the sum of ratio^weight, up to a weight that depends only on the size. It steers, and is never
reported.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxcoset.algebra import packed
from jaxcoset.algebra.binomial import Floats, log_choose
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.analysis.sampler import log_listing_probability
from jaxcoset.search.moves import Light

BATCH = 256  # eliminations in one call
# Lists stop at the weight up to which a random code would have this many entries in a whole batch.
_LISTED_ENTRIES = 4000
_MOST_ENTRIES = 8 * _LISTED_ENTRIES
# A codeword that is found with the chance p counts for 1 / p of them, but p is taken as at least this.
_LEAST_FOUND_SHARE = 0.1
# Microseconds of one x86-64 core: a batch with what the host does around it, and each limb of each sum of rows.
_CALL_US, _ENTRY_LIMB_US = 1500, 0.0012
_DEPTH = 2
_TINY, _LARGEST_LOG = 1e-300, 70  # sums of entries up to e^70 fit a float32

reduce_batch = jax.jit(jax.vmap(packed.reduce_rows, (0, 0, None)))


class _Scale(NamedTuple):
    heaviest: int
    by_entry: NDArray[np.float32]  # what one listing adds, by weight, relative to the heaviest
    log_unit: float
    by_codeword: Floats  # ln of what one distinct codeword of a full list adds
    extras: Array  # which mark the entries that are no codewords of this size


class Screen:
    """Serves every size up to `rows` by `n` with one compiled program."""

    def __init__(self, rows: int, n: int, ratio: float) -> None:
        self._rows, self._n, self._log_ratio = rows, n, math.log(ratio)
        self._layout = packed.layout_of(rows, _DEPTH)
        self._scale = lru_cache(self._scale_of)
        entry_limbs = BATCH * len(self._layout.is_set) * packed.limbs_for(n)
        self.call_us = _CALL_US + _ENTRY_LIMB_US * entry_limbs

    def heaviest(self, shape: tuple[int, ...]) -> int:
        """The weight at which the lists of a size stop."""
        return self._scale(*shape).heaviest

    def scores(self, generators: Bits, rng: np.random.Generator) -> Floats:
        """Rough scores of codes [count, rows, n], which share a batch. Dependent rows score high."""
        count, scale = len(generators), self._scale(*generators.shape[1:])
        rounds = BATCH // count
        _, weights = self._weigh(generators, rng)
        sums = scale.by_entry.take(weights, mode="clip").sum(axis=0)[: rounds * count]
        return (
            np.log(sums.reshape(rounds, count).mean(axis=0, dtype=float) + _TINY) + scale.log_unit
        )

    def light(self, generator: Bits, rng: np.random.Generator) -> Light | None:
        """The light codewords that a whole batch of rounds finds, or None if rows are dependent."""
        scale = self._scale(*generator.shape)
        reduced, weights = self._weigh(generator[None], rng)
        weights = weights.ravel()
        lightest = int(weights.min())
        if not lightest:
            return None
        found = np.flatnonzero(weights <= max(scale.heaviest, lightest))
        found = found[np.argsort(weights[found], kind="stable")[:_MOST_ENTRIES]]
        entry, round_ = np.divmod(found, BATCH)
        limbs = packed.sums_at(reduced, round_, self._layout.sets[:, entry])
        hashes = limbs @ rng.integers(2**63, size=limbs.shape[1], dtype=np.uint64)
        distinct = np.sort(np.unique(hashes, return_index=True)[1])
        codewords = packed.unpack(limbs[distinct], generator.shape[1])
        weights = weights[found[distinct]]
        counts = np.bincount(weights)
        two_lightest = tuple((weight, counts[weight]) for weight in np.flatnonzero(counts)[:2])
        return Light(codewords, scale.by_codeword[weights], two_lightest)

    def _weigh(self, generators: Bits, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
        """A batch of reduced matrices, and the weights of their sums, [entries, batch]."""
        count, rows, n = generators.shape
        limbs = packed.pack(generators).transpose(0, 2, 1)
        matrices = np.zeros((BATCH, packed.limbs_for(self._n), self._rows + 1), np.uint32)
        matrices[:, : limbs.shape[1], :rows] = limbs[np.arange(BATCH) % count]
        windows = np.zeros((BATCH, self._n), bool)
        windows[:, :n] = rng.permuted(np.tile(np.arange(n) < rows, (BATCH, 1)), axis=1)
        reduced, _ = reduce_batch(matrices, packed.pack(windows), np.int32(rows))
        offsets, layout = np.zeros(matrices.shape[:2], np.uint32), self._layout
        extras = self._scale(rows, n).extras
        weighed = packed.weigh(reduced, offsets, extras, layout.heads, layout.bands)
        return np.asarray(reduced), np.concatenate([np.asarray(band) for band in weighed])

    def _scale_of(self, rows: int, n: int) -> _Scale:
        weights = np.arange(n + 1)
        probabilities = np.exp(log_listing_probability(n, rows, _DEPTH, weights))
        listed = BATCH * probabilities * np.exp(log_choose(n, weights) + (rows - n) * math.log(2))
        # The lightest weights are listed most often, and a good code has none of them.
        enough = min(_LISTED_ENTRIES, listed.sum() / 2)
        heaviest = max(int(np.searchsorted(listed.cumsum(), enough)) + 1, 2)
        found = np.maximum(1 - (1 - np.minimum(probabilities, 1)) ** BATCH, _TINY)
        by_codeword = weights * self._log_ratio - np.log(np.maximum(found, _LEAST_FOUND_SHARE))
        # Half of the last weight counts, so that codes of even weights alone are not favoured.
        by_codeword[heaviest:] -= math.log(2)
        by_listing = by_codeword + np.log(found / np.maximum(probabilities, _TINY))
        relative = np.exp(np.minimum(by_listing - by_listing[heaviest], _LARGEST_LOG))
        by_entry = np.where(weights <= heaviest, relative, 0).astype(np.float32)
        by_entry = np.append(by_entry, np.float32(0))
        by_entry[0] = math.exp(_LARGEST_LOG + 1)
        sets = self._layout.sets
        is_entry = self._layout.is_set & (sets[-1] < rows)
        extras = jnp.asarray(packed.extras_of(is_entry, 0, self._n))
        return _Scale(heaviest, by_entry, by_listing[heaviest], by_codeword, extras)
