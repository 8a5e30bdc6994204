"""An unbiased count of the light codewords of H.

A round draws a window of a few more than k positions, and lists the codewords that have at most
`depth` ones in it. A codeword's probability to be listed depends only on its weight.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import packed, row_sums, tableau
from jaxcoset.algebra.binomial import Floats, log_choose
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.analysis.sampled.limits import Tally, tally_of
from jaxcoset.text.progress import Update

# Past these numbers of sums in a round, a smaller depth finds more codewords in the same time.
_MOST_TRIPLES, _MOST_PAIR_LIMBS = 2**16, 2**26
_BATCH_SUMS, _BATCH_LIMBS, _MOST_ROUNDS = 2**23, 2**17, 512
# A batch keeps about this many sums of each weight in its lightest 1/512, and as many of the rest.
_COUNTED_SUMS, _COUNTED_LIMBS = 2**11, 2**22
_LIGHT_SHARE = 512
_MOST_CLASSES = 2**21  # above every weight, and below the mark of an entry that is no set
_COUNTED_IN_ALL = 2**17  # by a run of few batches, which can afford more in each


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


def log_listing_probability(n: int, window: int, depth: int, weights: NDArray) -> Floats:
    """ln of the probability that a window holds at most `depth` ones of a codeword of each weight."""
    ways = [
        log_choose(window, inside) + log_choose(n - window, weights - inside)
        for inside in range(depth + 1)
    ]
    return np.logaddexp.reduce(ways) - log_choose(n, weights)


class Lister:
    """Lists codewords of [I | R].

    The z rows that vanish on a window can be added to any sum. A round adds one random combination
    of them to all of its sums, and counts 2^z times.
    """

    def __init__(self, redundancy: Bits, window: int, rounds: int) -> None:
        self._k, self._kappa = redundancy.shape
        self._window = window
        self._tableau = tableau.packed_tableau(redundancy)
        self.depth = depth_for(self._k, self._kappa)
        self._layout = row_sums.layout_of(self._k, self.depth)
        self._on_pivots = np.count_nonzero(self._layout.sets < self._k, axis=0)
        self._extras = jnp.asarray(
            row_sums.extras_of(self._layout.is_set, self._on_pivots, self._kappa + self.depth)
        )
        most = min(_BATCH_SUMS // len(self._layout.is_set), _BATCH_LIMBS // self._tableau.size)
        # A power of two fills the vector registers.
        self.batch = 2 ** (max(1, min(most, _MOST_ROUNDS)).bit_length() - 1)
        counted = max(_COUNTED_SUMS, _COUNTED_IN_ALL // math.ceil(rounds / self.batch))
        self._counted = min(counted, _COUNTED_LIMBS // len(self._tableau))

    def rounds(
        self, first: int, count: int, most_picks: int, rng: np.random.Generator, update: Update
    ) -> Listed:
        """Up to a batch of rounds, numbered from `first`."""
        windows = np.tile(np.arange(self._k + self._kappa) < self._window, (self.batch, 1))
        moved = tableau.moved_into(self._tableau, rng.permuted(windows, axis=1), update)
        rows = np.asarray(moved.tableaus)
        added = moved.vanishes & (rng.random(moved.vanishes.shape) < 0.5)
        offsets = np.zeros(rows.shape[:2], np.uint32)
        which, row = np.nonzero(added)
        np.bitwise_xor.at(offsets, which, rows[which, :, row])
        layout = self._layout
        weighed = row_sums.weigh(moved.tableaus, offsets, self._extras, layout.heads, layout.bands)
        flat = np.concatenate([np.asarray(band)[:, :count] for band in weighed]).ravel()

        entries, mass = _thinned(flat, count, self._counted, rng)
        entry, round_ = np.divmod(entries, count)
        sets = layout.sets[:, entry]
        limbs = offsets[round_] ^ row_sums.sums_at(rows, round_, sets)
        on_pivots = self._on_pivots[entry]
        elsewhere = np.bitwise_count(limbs & np.asarray(moved.in_window)[round_]).sum(axis=1)
        weights = flat[entries] + added.sum(axis=1)[round_]
        vanishes = np.pad(moved.vanishes, ((0, 0), (0, 1)))
        is_codeword = layout.is_set[entry] & (weights > 0) & ~vanishes[round_, sets].any(axis=0)
        listed = np.flatnonzero(is_codeword & (on_pivots + elsewhere <= self.depth))
        multiples = 2.0 ** vanishes.sum(axis=1)[:count]
        weights, mass = weights[listed], mass[listed] * multiples[round_[listed]]

        picked, picked_mass = _picks_by_weight(weights, mass, most_picks, rng)
        at = listed[picked]
        codewords = self._codewords(added[round_[at]], sets[:, at], limbs[at])
        codewords = tableau.traded(codewords, moved.traded_for[round_[at]])
        picks = Picks(weights[picked], picked_mass, packed.pack(codewords))
        return Listed(tally_of(weights, first + round_[listed], mass), picks, (1 / multiples).sum())

    def _codewords(self, added: NDArray, sets: NDArray, limbs: NDArray) -> Bits:
        """Sums [count, n], from their vanishing rows, their other rows, and their part in R."""
        on_pivots = np.pad(added, ((0, 0), (0, 1))).astype(np.uint8)
        on_pivots[np.arange(len(added)), sets] = 1
        return np.hstack([on_pivots[:, :-1], packed.unpack(limbs, self._kappa)])


def _thinned(
    flat: NDArray, rounds: int, counted: int, rng: np.random.Generator
) -> tuple[Integers, Floats]:
    """Every entry of a rare light weight, a sample of the others, and how many each stands for."""
    stride = max(1, len(flat) // counted)
    while math.gcd(stride, rounds) > 1:
        stride += 1
    trial = np.sort(flat[rng.integers(stride) :: stride])
    cut = trial[min(max(counted // stride, len(trial) // _LIGHT_SHARE), len(trial) - 1)]
    light = np.flatnonzero(flat <= cut)
    weights = np.minimum(flat[light], min(int(cut), _MOST_CLASSES))
    light_mass = np.maximum(np.bincount(weights, minlength=1) / counted, 1)[weights]
    is_kept = rng.random(len(light)) * light_mass < 1
    sample = np.arange(rng.integers(stride), len(flat), stride)
    heavy = sample[flat[sample] > cut]
    mass = np.concatenate([light_mass[is_kept], np.full(len(heavy), float(stride))])
    return np.concatenate([light[is_kept], heavy]), mass


def _picks_by_weight(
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
