"""One run of sampling, which serves every erasure probability. `inference.py` turns it into metrics.

*Orders.* Eve sees the positions one by one, in a random order. One elimination gives her leak b for
every number t of them. No code does better than b = max(0, t - kappa), and the rest is the *excess*.

*Light codewords.* Where she sees fewer than `switch` positions a leak is rare, and they measure it.
A round draws a window of a few more than k positions, and lists the codewords of H with at most
`depth` ones in it. A codeword's chance to be listed depends only on its weight, so the count is unbiased.

*Overlaps.* A pattern that leaks b bits holds 2^b - 1 codewords. Orders that start with a listed
codeword tell how often b is above one.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import packed
from jaxcoset.algebra.binomial import Floats, log_choose
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.analysis.confidence import Tally, merged, tally_of
from jaxcoset.analysis.estimate import Sampling
from jaxcoset.support.devices import CHUNK_OPERATIONS, seeded_map
from jaxcoset.support.forks import refuse_if_forked
from jaxcoset.support.limits import Size
from jaxcoset.support.progress import Update, part

# A good code reaches full rank within this many columns past d, in all but one order of 2^12.
_FIRST_SLACK = 12
# Limbs of the kernel's state: they stay in the second-level cache.
_ORDER_LIMBS, _MOST_ORDERS = 2**16, 512
_BATCH_POSITIONS = 2**22

# Past these numbers of sums in a round, a smaller depth finds more codewords in the same time.
_MOST_TRIPLES, _MOST_PAIR_LIMBS = 2**16, 2**26
_BATCH_SUMS, _BATCH_LIMBS, _MOST_ROUNDS = 2**23, 2**17, 512
# A batch keeps about this many sums of each weight in its lightest 1/512, and as many of the rest.
_COUNTED_SUMS, _COUNTED_LIMBS = 2**11, 2**22
_LIGHT_SHARE = 512
_MOST_CLASSES = 2**21  # larger than any weight, and smaller than the marker for padding
_COUNTED_IN_ALL = 2**17  # by a run of few batches, which can afford more in each

# Modelled seconds of one core, for orders, for listing, and for listing when the weights are already known.
# They put the standard error near 1% on the classical codes.
_ORDERING_SECONDS, _LISTING_SECONDS, _PICKING_SECONDS = 0.4, 2.6, 0.25
_FEWEST_DRAWS, _MOST_DRAWS = 4, 2**15
_ORDERS_PER_PICK, _MOST_PICKS = 4, 2**14
_PICK_BITS, _MOST_PICKING_BITS = 2**24, 2**28  # the memory of the picks that are used, and kept
# Of a long code's order only the start is drawn: this many times the pilot's, and some more.
_REACH_FACTOR, _REACH_SLACK = 2, 64
_PREFIX_COST = 12  # of a position drawn so, in positions of a whole shuffle
# Nanoseconds, fitted to timings of the kernels on x86-64.
_POSITION_NS = 15  # to shuffle one position
_STEP_NS, _ORDER_LIMB_NS = 40, 0.9  # to take one column of an order, and for each limb of its state
_TRADE_LIMB_NS = 0.7  # for each limb of the tableau, in a trade
_SUM_NS, _SUM_LIMB_NS = 0.5, 0.6  # to weigh one sum of rows, and for each limb
# Switch from listed codewords to random column orders once at least this share of the orders, and
# at least this many, leak. There the two ways are about equally precise, and few patterns hold
# more than one codeword.
_COMMON_SHARE, _COMMON_COUNT = 0.1, 30
# A window has this many positions past k, and more until vanishing rows cost under this share.
_WINDOW_SLACK, _MOST_WASTE = 1, 0.25


class Excess(NamedTuple):
    """Every pair of an order and a number of positions seen at which there is an excess."""

    order: Integers
    seen: Integers
    bits: Integers
    steps: int  # the columns that the slowest order took


class Orders:
    """Eliminates the small side of the code whose parity-check matrix is [I | R].

    Columns of G are taken in the order in which Eve sees them, and columns of H in the reverse.
    """

    def __init__(self, redundancy: Bits, reach: int | None = None) -> None:
        """Only the first `reach` positions of an order are drawn, unless it proves to need more."""
        k, kappa = redundancy.shape
        self._size = size = Size(k + kappa, kappa)
        units = packed.pack(np.eye(size.dimension, dtype=np.uint8))
        others = packed.pack(redundancy.T if size.parity_side else redundancy)
        self._columns = jnp.asarray(
            np.vstack([units, others] if size.parity_side else [others, units])
        )
        self._identity = units.T
        self._reach = reach or size.n
        most = min(_ORDER_LIMBS // units.size, _BATCH_POSITIONS // self._reach, _MOST_ORDERS)
        self.batch = max(1, most)

    def draw(
        self, count: int, rng: np.random.Generator, update: Update, codewords: Bits | None = None
    ) -> Excess:
        """Up to a batch of orders. Given codewords [count, n], each order starts with their ones."""
        size, orders = self._size, self._shuffled(count, rng, codewords)
        vectors = jnp.asarray(np.broadcast_to(self._identity, (self.batch, *self._identity.shape)))
        is_new = jnp.asarray(np.zeros(orders.shape, bool))
        on_device = jnp.asarray(orders)
        longest_chunk = max(1, CHUNK_OPERATIONS // vectors.size)
        steps = 0
        while steps < size.dimension or np.asarray(vectors).any():
            if steps == orders.shape[1]:
                orders = self._extended(orders, rng)
                on_device = jnp.asarray(orders)
                is_new = jnp.pad(is_new, ((0, 0), (0, orders.shape[1] - steps)))
            ahead = max(size.dimension + _FIRST_SLACK - steps, steps // 4 + 1)
            stop = min(orders.shape[1], steps + min(ahead, longest_chunk))
            vectors, is_new = packed.take_columns(
                vectors, is_new, self._columns, on_device, np.int32(steps), np.int32(stop)
            )
            is_new.block_until_ready()
            steps = stop
            update(min(1, steps / size.dimension))

        ranks = np.asarray(is_new)[:count, :steps].cumsum(axis=1, dtype=np.int32)
        excess = np.minimum(np.arange(1, steps + 1, dtype=np.int32), size.dimension) - ranks
        order, step = np.nonzero(excess)
        seen = size.n - 1 - step if size.parity_side else step + 1
        return Excess(order, seen, excess[order, step].astype(np.int64), steps)

    def _shuffled(
        self, count: int, rng: np.random.Generator, codewords: Bits | None
    ) -> NDArray[np.int32]:
        """Positions in the order of elimination, [batch, reach]. Repeats fill the batch."""
        if self._reach < self._size.n:
            starts = [
                rng.choice(self._size.n, self._reach, replace=False) for _ in range(self.batch)
            ]
            return np.array(starts, np.int32)
        orders = np.tile(np.arange(self._size.n, dtype=np.int32), (count, 1))
        rng.permuted(orders, axis=1, out=orders)
        if codewords is not None:
            is_late = np.take_along_axis(codewords, orders, axis=1) == self._size.parity_side
            orders = np.take_along_axis(orders, is_late.argsort(axis=1, kind="stable"), axis=1)
        return orders[np.arange(self.batch) % count]

    def _extended(self, orders: NDArray[np.int32], rng: np.random.Generator) -> NDArray[np.int32]:
        n, drawn = self._size.n, orders.shape[1]
        more = [
            rng.choice(np.delete(np.arange(n), order), min(drawn, n - drawn), replace=False)
            for order in orders
        ]
        return np.hstack([orders, np.array(more, np.int32)])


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
        self._tableau = packed.packed_tableau(redundancy)
        self.depth = depth_for(self._k, self._kappa)
        self._layout = packed.layout_of(self._k, self.depth)
        self._on_pivots = np.count_nonzero(self._layout.sets < self._k, axis=0)
        self._extras = jnp.asarray(
            packed.extras_of(self._layout.is_set, self._on_pivots, self._kappa + self.depth)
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
        moved = packed.moved_into(self._tableau, rng.permuted(windows, axis=1), update)
        rows = np.asarray(moved.tableaus)
        added = moved.vanishes & (rng.random(moved.vanishes.shape) < 0.5)
        offsets = np.zeros(rows.shape[:2], np.uint32)
        which, row = np.nonzero(added)
        np.bitwise_xor.at(offsets, which, rows[which, :, row])
        layout = self._layout
        weighed = packed.weigh(moved.tableaus, offsets, self._extras, layout.heads, layout.bands)
        flat = np.concatenate([np.asarray(band)[:, :count] for band in weighed]).ravel()

        entries, mass = _thinned(flat, count, self._counted, rng)
        entry, round_ = np.divmod(entries, count)
        sets = layout.sets[:, entry]
        limbs = offsets[round_] ^ packed.sums_at(rows, round_, sets)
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
        codewords = packed.traded(codewords, moved.traded_for[round_[at]])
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


class Overlaps(NamedTuple):
    """Orders that start with a codeword, and where they leak more than one bit before `switch`."""

    weights: Integers  # [orders], of each order's codeword, ascending
    order: Integers  # [cells]
    seen: Integers  # [cells]
    bits: Integers  # [cells]


class Sample(NamedTuple):
    """All that was sampled."""

    size: Size
    orders: int
    excess: Tally  # a cell is seen * (d + 1) + the bits of excess
    switch: int
    rounds: int
    worth: float  # of the rounds, in ones that have no vanishing row
    window: int
    depth: int
    listed: Tally  # a cell is a weight
    overlaps: Overlaps


def sample_of(redundancy: Bits, sampling: Sampling, *, has_weights: bool) -> Sample:
    """Sample the code whose parity-check matrix is [I | R]. With exact weights, listing is brief."""
    refuse_if_forked()
    (k, kappa), update, rng = (
        redundancy.shape,
        sampling.update,
        np.random.default_rng(sampling.seed),
    )
    size, orders = Size(k + kappa, kappa), Orders(redundancy)
    pilot = orders.draw(orders.batch, rng.spawn(1)[0], part(update, 0, 0.05))
    reach = _REACH_FACTOR * pilot.steps + _REACH_SLACK
    reach = reach if reach * _PREFIX_COST < size.n else size.n
    count, rounds = _planned(size, pilot.steps, reach, sampling.samples, has_weights)
    plain = orders if reach == size.n else Orders(redundancy, reach)
    excess = merged(
        _tallies(size, plain, pilot, orders.batch, count, rng, part(update, 0.05, 0.35))
    )
    switch, window = _switch_and_window(size, excess, count)

    lister = Lister(redundancy, window, rounds)
    starts = range(0, rounds, lister.batch)
    most_picks = 2 + min(count // _ORDERS_PER_PICK, _MOST_PICKS, _PICK_BITS // size.n)
    picks_each = min(math.ceil(2 * most_picks / len(starts)), _PICK_BITS // size.n)

    def list_from(first: int, rng: np.random.Generator, update: Update) -> Listed:
        return lister.rounds(
            first, min(lister.batch, rounds - first), max(picks_each, 4), rng, update
        )

    picks: list[Picks] = []
    picking_batches = math.ceil(2 * most_picks / picks_each) + _MOST_PICKING_BITS // (4 * size.n)
    worth = 0.0

    def tallies() -> Iterator[Tally]:
        nonlocal worth
        for found in seeded_map(list_from, starts, rng, part(update, 0.35, 0.9)):
            worth += found.worth
            if len(picks) < picking_batches:
                picks.append(found.picks)
            yield found.by_weight

    listed = merged(tallies())
    all_picks = Picks(*map(np.concatenate, zip(*picks, strict=True)))
    overlaps = _overlaps(size, orders, all_picks, most_picks, switch, rng, part(update, 0.9, 1))
    return Sample(
        size, count, excess, switch, rounds, worth, window, lister.depth, listed, overlaps
    )


def _planned(
    size: Size, steps: int, reach: int, samples: int | None, has_weights: bool
) -> tuple[int, int]:
    """How many orders, and how many rounds of listing, the cost model allows."""
    n, k, dimension, limbs = size.n, size.k, size.dimension, packed.limbs_for(size.kappa)
    order_ns = _POSITION_NS * min(n, reach * _PREFIX_COST) + steps * (
        _STEP_NS + _ORDER_LIMB_NS * dimension * packed.limbs_for(dimension)
    )
    sums = math.comb(k + 1, depth_for(k, size.kappa))
    round_ns = _POSITION_NS * n + k * size.kappa / n * _TRADE_LIMB_NS * k * limbs
    round_ns += sums * (_SUM_NS + _SUM_LIMB_NS * limbs)
    listing_seconds = _PICKING_SECONDS if has_weights else _LISTING_SECONDS
    orders, rounds = (
        int(np.clip(1e9 * seconds / cost_ns, _FEWEST_DRAWS, _MOST_DRAWS))
        for seconds, cost_ns in ((_ORDERING_SECONDS, order_ns), (listing_seconds, round_ns))
    )
    if samples is None:
        return orders, rounds
    return samples, max(2, math.ceil(samples * rounds / orders))


def _tallies(
    size: Size,
    orders: Orders,
    pilot: Excess,
    done: int,
    count: int,
    rng: np.random.Generator,
    update: Update,
) -> Iterator[Tally]:
    def tally(first: int, found: Excess) -> Tally:
        is_used = first + found.order < count
        cells = found.seen * (size.dimension + 1) + found.bits
        return tally_of(cells[is_used], first + found.order[is_used], np.ones(is_used.sum()))

    def task(first: int, rng: np.random.Generator, update: Update) -> Tally:
        return tally(first, orders.draw(orders.batch, rng, update))

    yield tally(0, pilot)
    starts = range(done, count, orders.batch)
    yield from seeded_map(task, starts, rng, update)


def _switch_and_window(size: Size, excess: Tally, orders: int) -> tuple[int, int]:
    """Where leaks become common, and the narrowest window on which rows seldom vanish."""
    seen, bits = np.divmod(excess.cells, size.dimension + 1)
    leaks = np.bincount(seen, excess.mass, size.n + 1)[: size.kappa + 1]
    common = max(_COMMON_SHARE * orders, min(orders, _COMMON_COUNT))
    switch = int(np.searchsorted(leaks, common))
    # The rows that vanish on a window are the leak of the positions outside it.
    wasted = np.bincount(seen, excess.mass * (1 - 0.5**bits), size.n + 1)[: size.kappa + 1] / orders
    outside = int(np.searchsorted(wasted, _MOST_WASTE)) - 1
    return switch, size.n - max(0, min(outside, size.kappa - _WINDOW_SLACK))


def _overlaps(
    size: Size,
    orders: Orders,
    picks: Picks,
    most: int,
    switch: int,
    rng: np.random.Generator,
    update: Update,
) -> Overlaps:
    weights = np.unique(picks.weights[picks.weights < switch])
    weights = weights[evenly_spaced(len(weights), most // 2)]
    chosen = np.zeros(0, np.int64)
    for weight in weights:
        options = np.flatnonzero(picks.weights == weight)
        probabilities = picks.mass[options] / picks.mass[options].sum()
        chosen = np.append(chosen, rng.choice(options, most // len(weights), p=probabilities))

    def task(first: int, rng: np.random.Generator, update: Update) -> Integers:
        codewords = packed.unpack(picks.codewords[chosen[first : first + orders.batch]], size.n)
        found = orders.draw(len(codewords), rng, update, codewords)
        is_overlap = (found.bits > 1) & (found.seen < switch)
        return np.array([first + found.order, found.seen, found.bits])[:, is_overlap]

    starts = range(0, len(chosen), orders.batch)
    parts = seeded_map(task, starts, rng, update)
    return Overlaps(picks.weights[chosen], *np.hstack([np.zeros((3, 0), np.int64), *parts]))
