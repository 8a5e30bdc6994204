"""An unbiased count of the light codewords of H.

A round draws a window of a few more than k positions, and lists the codewords that have at most
`depth` ones in it. A codeword's chance to be listed depends only on its weight.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import DTypeLike, NDArray

from jaxcoset.algebra import packed, tableau
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.analysis.binomial import Floats, log_choose
from jaxcoset.analysis.sampled.tally import Tally, tally_of
from jaxcoset.devices import Task

# Past these numbers of sums in a round, a smaller depth finds more codewords in the same time.
_MOST_TRIPLES, _MOST_PAIR_LIMBS = 2**16, 2**26
_BATCH_SUMS, _BATCH_LIMBS, _MOST_ROUNDS = 2**22, 2**17, 512
# A batch counts about this many of its lightest sums in full, and samples as many of the rest.
_COUNTED_SUMS = 2**12


class Picks(NamedTuple):
    """Some listed codewords. Each stands for `mass` listings of its weight."""

    weights: Integers
    mass: Floats
    codewords: packed.Packed  # [picks, limbs]


class Listed(NamedTuple):
    """What some rounds found."""

    by_weight: Tally
    picks: Picks
    worth: float  # in rounds that have no vanishing row


def depth_for(k: int, kappa: int) -> int:
    """The most ones that a listed codeword has in the window."""
    if math.comb(k, 3) <= _MOST_TRIPLES:
        return 3
    return 2 if math.comb(k, 2) * max(packed.limbs_for(kappa), 32) <= _MOST_PAIR_LIMBS else 1


def log_listing_chance(n: int, window: int, depth: int, weights: NDArray) -> Floats:
    """ln of the chance that a window holds at most `depth` ones of a codeword of each weight."""
    ways = [
        log_choose(window, inside) + log_choose(n - window, weights - inside)
        for inside in range(depth + 1)
    ]
    return np.logaddexp.reduce(ways) - log_choose(n, weights)


@partial(jax.jit, static_argnames="dtype")
def weigh(
    tableaus: Array, in_window: Array, offsets: Array, subsets: Array, dtype: DTypeLike
) -> Array:
    """The ones in R of each sum of rows plus an offset [batch, limbs], as [sets, batch].

    A sum with too many ones in the window gets the largest number of the type.
    """
    depth, padding = len(subsets), tableaus.shape[2] - 1
    sums = packed.subset_sums(tableaus, subsets) ^ offsets.T[:, None, :]
    room = (subsets == padding).sum(axis=0, dtype=jnp.uint32)[:, None]
    is_listed = packed.ones_in(sums & in_window.T[:, None, :]) <= room
    weights = packed.ones_in(sums) + depth - room
    return jnp.where(is_listed, weights.astype(dtype), jnp.iinfo(dtype).max)


class Lister:
    """Lists codewords of [I | R].

    The z rows that vanish on a window can be added to any sum. A round adds one random combination
    of them to all of its sums, and counts 2^z times.
    """

    def __init__(self, redundancy: Bits, window: int) -> None:
        self._k, self._kappa = redundancy.shape
        self._window = window
        self._tableau = tableau.packed_tableau(redundancy)
        self.depth = depth_for(self._k, self._kappa)
        self._subsets = packed.subsets_of(self._k, self.depth)
        self._dtype = np.min_scalar_type(self._kappa + self.depth + 1)
        most = min(_BATCH_SUMS // self._subsets.shape[1], _BATCH_LIMBS // self._tableau.size)
        # A power of two fills the vector registers.
        self.batch = 2 ** (max(1, min(most, _MOST_ROUNDS)).bit_length() - 1)

    def rounds(
        self, first: int, count: int, most_picks: int, rng: np.random.Generator
    ) -> Task[Listed]:
        """Up to a batch of rounds, numbered from `first`."""
        windows = np.tile(np.arange(self._k + self._kappa) < self._window, (self.batch, 1))
        moved = yield from tableau.moved_into(self._tableau, rng.permuted(windows, axis=1))
        rows = np.asarray(moved.tableaus)
        added = moved.vanishes & (rng.random(moved.vanishes.shape) < 0.5)
        offsets = np.zeros(rows.shape[:2], np.uint32)
        which, row = np.nonzero(added)
        np.bitwise_xor.at(offsets, which, rows[which, :, row])
        weighed = weigh(moved.tableaus, moved.in_window, offsets, self._subsets, self._dtype)
        flat = np.asarray(weighed)[:, :count].ravel()

        entries, mass = self._thinned(flat, count, rng)
        subset, round_ = np.divmod(entries, count)
        weights = flat[entries] + added.sum(axis=1)[round_]
        vanishes = np.pad(moved.vanishes, ((0, 0), (0, 1)))
        is_kept = (weights > 0) & ~vanishes[round_, self._subsets[:, subset]].any(axis=0)
        multiples = 2.0 ** vanishes.sum(axis=1)[:count]
        subset, round_, weights = subset[is_kept], round_[is_kept], weights[is_kept]
        mass = mass[is_kept] * multiples[round_]

        picked, picked_mass = _one_of_each_weight(weights, mass, most_picks, rng)
        at, summed = round_[picked], self._subsets[:, subset[picked]]
        on_pivots = np.pad(added[at], ((0, 0), (0, 1))).astype(np.uint8)
        on_pivots[np.arange(len(at)), summed] = 1
        limbs = offsets[at] ^ np.bitwise_xor.reduce(rows[at, :, summed], axis=0)
        codewords = np.hstack([on_pivots[:, :-1], packed.unpack(limbs, self._kappa)])
        codewords = tableau.traded(codewords, moved.traded_for[at])
        picks = Picks(weights[picked], picked_mass, packed.pack(codewords))
        return Listed(tally_of(weights, first + round_, mass), picks, (1 / multiples).sum())

    def _thinned(
        self, flat: NDArray, count: int, rng: np.random.Generator
    ) -> tuple[Integers, Floats]:
        """Every light entry, a sample of the heavy ones, and how many each stands for."""
        unlisted, stride = np.iinfo(self._dtype).max, max(1, len(flat) // _COUNTED_SUMS)
        while math.gcd(stride, count) > 1:
            stride += 1
        trial = np.sort(flat[rng.integers(stride) :: stride])
        cut = trial[min(_COUNTED_SUMS // stride, len(trial) - 1)]
        light = np.flatnonzero(flat < cut)
        sample = np.arange(rng.integers(stride), len(flat), stride)
        heavy = sample[(flat[sample] >= cut) & (flat[sample] < unlisted)]
        mass = np.concatenate([np.ones(len(light)), np.full(len(heavy), float(stride))])
        return np.concatenate([light, heavy]), mass


def _one_of_each_weight(
    weights: Integers, mass: Floats, most: int, rng: np.random.Generator
) -> tuple[Integers, Floats]:
    """About `most` entries, drawn by mass within each weight, and the mass that each stands for."""
    distinct, which = np.unique(weights, return_inverse=True)
    if not len(distinct):
        return np.zeros(0, np.int64), np.zeros(0)
    totals, order = np.bincount(which, mass), np.argsort(which, kind="stable")
    each = max(1, most // len(distinct))
    strata = np.repeat(evenly_spaced(len(distinct), most), each)
    targets = totals.cumsum()[strata] - totals[strata] * rng.random(len(strata))
    places = np.minimum(np.searchsorted(mass[order].cumsum(), targets), len(order) - 1)
    return order[places], totals[strata] / each


def evenly_spaced(count: int, most: int) -> Integers:
    """At most `most` of the numbers below `count`, zero among them."""
    return np.linspace(0, count - 1, min(count, most)).astype(np.int64)
