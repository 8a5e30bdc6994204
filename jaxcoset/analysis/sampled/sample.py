"""One run of sampling, which serves every erasure probability.

Random orders measure the leak wherever it is common. Where Eve sees fewer positions than `switch`
it is rare, and the count of light codewords measures it. A pattern that leaks b bits holds 2^b - 1
codewords, and orders that start with a listed codeword tell how often b is above one.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxcoset.algebra import packed
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.analysis.sampled.limits import Tally, merged, tally_of
from jaxcoset.analysis.sampled.listing import Listed, Lister, Picks, depth_for, evenly_spaced
from jaxcoset.analysis.sampled.orders import Excess, Orders
from jaxcoset.devices import seeded_map
from jaxcoset.forks import refuse_if_forked
from jaxcoset.inputs.limits import Size
from jaxcoset.text.progress import Update, part


@dataclass(frozen=True)
class SamplingTuning:
    """How a sample spends its work."""

    # Modelled seconds of one core. They put the standard error near 1% on the classical codes.
    ordering_seconds: float = 0.4
    listing_seconds: float = 2.6
    picking_seconds: float = 0.25  # for listing, when the weights are already known
    fewest_draws: int = 4
    most_draws: int = 2**15
    orders_per_pick: int = 4
    most_picks: int = 2**14
    pick_bits: int = 2**24  # these two bound the memory of the picks that are used, and kept
    most_picking_bits: int = 2**28
    # Of a long code's order only the start is drawn: this many times the pilot's, and some more.
    reach_factor: int = 2
    reach_slack: int = 64
    prefix_cost: int = 12  # of a position drawn so, in positions of a whole shuffle

    # Nanoseconds, fitted to timings of the kernels on x86-64.
    position_ns: float = 15  # to shuffle one position
    step_ns: float = 40  # to take one column of an order ...
    order_limb_ns: float = 0.9  # ... and more for each limb of its state
    trade_limb_ns: float = 0.7  # for each limb of the tableau, in a trade
    sum_ns: float = 0.5  # to weigh one sum of rows ...
    sum_limb_ns: float = 0.6  # ... and more for each limb

    # Orders take over where this share, and this number, of them leak. There the two ways are
    # about equally precise, and few patterns hold more than one codeword.
    common_share: float = 0.1
    common_count: int = 30
    # A window has this many positions past k, and more until vanishing rows cost under this share.
    window_slack: int = 1
    most_waste: float = 0.25


SAMPLING = SamplingTuning()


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


def sample_of(
    redundancy: Bits, samples: int | None, seed: int, update: Update, *, has_weights: bool
) -> Sample:
    """Sample the code whose parity-check matrix is [I | R]. With exact weights, listing is brief."""
    refuse_if_forked()
    k, kappa = redundancy.shape
    size, rng, orders = Size(k + kappa, kappa), np.random.default_rng(seed), Orders(redundancy)
    pilot = orders.draw(orders.batch, rng.spawn(1)[0], part(update, 0, 0.05))
    reach = SAMPLING.reach_factor * pilot.steps + SAMPLING.reach_slack
    reach = reach if reach * SAMPLING.prefix_cost < size.n else size.n
    count, rounds = _planned(size, pilot.steps, reach, samples, has_weights)
    plain = orders if reach == size.n else Orders(redundancy, reach)
    excess = merged(
        _tallies(size, plain, pilot, orders.batch, count, rng, part(update, 0.05, 0.35))
    )
    switch, window = _switch_and_window(size, excess, count)

    lister = Lister(redundancy, window, rounds)
    starts = range(0, rounds, lister.batch)
    most_picks = 2 + min(
        count // SAMPLING.orders_per_pick, SAMPLING.most_picks, SAMPLING.pick_bits // size.n
    )
    picks_each = min(math.ceil(2 * most_picks / len(starts)), SAMPLING.pick_bits // size.n)

    def list_from(first: int, rng: np.random.Generator, update: Update) -> Listed:
        return lister.rounds(
            first, min(lister.batch, rounds - first), max(picks_each, 4), rng, update
        )

    picks: list[Picks] = []
    picking_batches = math.ceil(2 * most_picks / picks_each) + SAMPLING.most_picking_bits // (
        4 * size.n
    )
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
    order_ns = SAMPLING.position_ns * min(n, reach * SAMPLING.prefix_cost) + steps * (
        SAMPLING.step_ns + SAMPLING.order_limb_ns * dimension * packed.limbs_for(dimension)
    )
    sums = math.comb(k + 1, depth_for(k, size.kappa))
    round_ns = SAMPLING.position_ns * n + k * size.kappa / n * SAMPLING.trade_limb_ns * k * limbs
    round_ns += sums * (SAMPLING.sum_ns + SAMPLING.sum_limb_ns * limbs)
    listing_seconds = SAMPLING.picking_seconds if has_weights else SAMPLING.listing_seconds
    orders, rounds = (
        int(np.clip(1e9 * seconds / cost_ns, SAMPLING.fewest_draws, SAMPLING.most_draws))
        for seconds, cost_ns in ((SAMPLING.ordering_seconds, order_ns), (listing_seconds, round_ns))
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
    common = max(SAMPLING.common_share * orders, min(orders, SAMPLING.common_count))
    switch = int(np.searchsorted(leaks, common))
    # The rows that vanish on a window are the leak of the positions outside it.
    wasted = np.bincount(seen, excess.mass * (1 - 0.5**bits), size.n + 1)[: size.kappa + 1] / orders
    outside = int(np.searchsorted(wasted, SAMPLING.most_waste)) - 1
    return switch, size.n - max(0, min(outside, size.kappa - SAMPLING.window_slack))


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
