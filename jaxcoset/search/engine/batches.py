"""The host's part of the search: it hands the engine one batch of groups after another, and collects the codes."""

import math
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

import jax
import numpy as np
import optax

from jaxcoset.algebra import gf2
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.analysis import sums
from jaxcoset.descent.optimizers import HEAVY_BALL
from jaxcoset.search.engine import listed
from jaxcoset.search.engine.kernel import STRATEGIES, Settings, compile_second_half, search
from jaxcoset.search.engine.task import Task
from jaxcoset.search.groups import Group
from jaxcoset.search.pool import Candidate, Work
from jaxcoset.support.errors import InputError

BATCHES = 8  # in a unit of effort, unless they would take too long to interrupt

# The numbers below were tuned on the sizes of `experiments/search_table.py --tuning`.
_RUNS, _STEPS, _ORBIT_SWAPS, _FREE_STEPS = 8, 56, 96, 100
_BATCH_ORBITS, _MOST_GROUPS = 2048, 8  # a batch's groups times their width, and its groups
# By the least dimension that each row serves: the batches in a unit, their finalists, and the swaps of each.
_WORK = {
    0: (BATCHES, 8, 100),
    13: (BATCHES, 4, 120),
    14: (2 * BATCHES, 2, 80),
    17: (2 * BATCHES, 1, 24),
}
# A walk moves too little of a code that has more columns than this for each swap, so free runs go first.
_COLUMNS_PER_SWAP = 24
# Swaps of orbits add nothing to the runs where the objective is flat, unless the code is so sparse that
# it has more than this many points for each column.
_POINTS_PER_COLUMN = 16
# The steepest that the walks over orbits get, from batch to batch. A steep one finds the greatest distance
# more often, and a gentler one the fewest light words.
_STEEPEST_WALKS = (8.0, 4.0)


class RunsFailed(InputError):
    """No run of a batch stayed finite."""


class Plan(NamedTuple):
    """All the settings of a search."""

    batches: int  # in a unit of effort
    groups: int  # in a batch, and zero if no group can serve
    width: int  # of their tables
    settings: Settings


def plan_for(
    dimension: int,
    total: int,
    steepness: float,
    width: int | None,
    *,
    with_swaps: bool,
    needs_runs: bool = True,
) -> Plan:
    """The plan for choosing `total` columns, under groups if a `width` is given."""
    batches, finalists, swaps = _WORK[max(least for least in _WORK if least <= dimension)]
    is_long = total > _COLUMNS_PER_SWAP * swaps
    has_free_runs = not with_swaps or is_long or (not width and needs_runs)
    has_orbit_swaps = steepness > listed.STEEP or 2**dimension > _POINTS_PER_COLUMN * total
    settings = Settings(
        _RUNS,
        _STEPS,
        _ORBIT_SWAPS * (with_swaps and has_orbit_swaps),
        finalists,
        _FREE_STEPS * has_free_runs,
        swaps * with_swaps,
    )
    groups = min(_BATCH_ORBITS // width, _MOST_GROUPS) if width else 0
    return Plan(batches, groups, width or 0, settings)


def _lessened(plan: Plan, effort: float) -> Plan:
    """Below half a batch the loops get shorter. They halve, since each length is compiled."""
    share = min(2.0 ** math.ceil(math.log2(effort * plan.batches)), 1)
    if share >= 1 / 2:
        return plan
    settings = plan.settings
    steps = ("steps", "orbit_swaps", "free_steps", "swaps")
    shorter = {name: math.ceil(share * getattr(settings, name)) for name in steps}
    groups = math.ceil(share**0.5 * plan.groups)
    return plan._replace(groups=groups, settings=settings._replace(**shorter))


class Batch(NamedTuple):
    """What one search starts from: groups, or else codes."""

    number: int
    groups: Sequence[Group]
    starts: Sequence[Candidate]


def annealed_codes(
    task: Task,
    work: Work,
    starts: Sequence[Candidate] = (),
    optimizer: optax.GradientTransformation | None = None,
    with_swaps: bool = True,
) -> list[Candidate]:
    """The codes of the batches in a stretch of effort, with their weights. The starts are polished first."""
    if not task.total:
        return []
    width = listed.width_for(task.dimension, task.total, task.steepness)
    ranked = listed.ranked_groups(task.dimension, task.total, task.steepness, width)
    # A random group would not keep a constraint. Swaps alone solve the least dimensions.
    plan = plan_for(
        task.dimension,
        task.total,
        task.steepness,
        width if ranked and not task.is_constrained else None,
        with_swaps=with_swaps,
        needs_runs=optimizer is not None or task.dimension >= listed.LEAST_DIMENSION,
    )
    plan = _lessened(plan, work.stop)
    numbers = range(
        *(math.ceil(round(effort * plan.batches, 6)) for effort in (work.start, work.stop))
    )
    numbers = numbers or range(0, int(work.start == 0))
    batches = [
        Batch(numbers.start - 1, (), some) for some in _in_parts(starts, plan.settings.finalists)
    ]
    batches += [_batch(task, plan, ranked, work.seed, number) for number in numbers]
    optimizer, codes = optimizer or HEAVY_BALL, []
    for done, batch in enumerate(batches):
        work.update(done / len(batches))
        origin = _origin(task, plan, batch)
        goal = task.goal._replace(
            steepest_walk=np.float32(_STEEPEST_WALKS[batch.number % len(_STEEPEST_WALKS)])
        )
        if batch.groups and batch.number == plan.batches // BATCHES:  # the second visit
            compile_second_half(optimizer, plan.settings, goal, task.allowed, origin)
        ends = jax.device_get(
            search(optimizer, plan.settings, goal, task.allowed, origin, _seed_of(work.seed, batch))
        )
        if ends.has_failed:
            raise RunsFailed(
                "every run of a batch failed, since the objective's gradient or the optimizer's update "
                "was not finite in float32"
            )
        # A start with zero columns may stay short.
        whole = (
            end
            for end in zip(ends.counts, ends.source, ends.strategy, strict=True)
            if end[0].sum() == task.total
        )
        codes += [_candidate(task, batch, *end) for end in whole]
    return codes


def _in_parts(items: Sequence[Any], size: int) -> list[Sequence[Any]]:
    return [items[first : first + size] for first in range(0, len(items), size)]


def _batch(task: Task, plan: Plan, ranked: list[Group], seed: int, number: int) -> Batch:
    """The first unit goes down the list. After it, every second batch has fresh groups."""
    rng = gf2.own_generator(seed, f"batch {number} of length {task.n}")
    if not plan.groups:
        drawn = (task.random_code(rng) for _ in range(plan.settings.finalists))
        return Batch(number, (), [Candidate(task.matrix_of(one), (), "random") for one in drawn])
    later, is_fresh = divmod(max(number - plan.batches + 1, 0), 2)
    turn = min(number, plan.batches - 1) + later
    # The best groups get another try once the list has run out.
    first = turn % max(plan.batches, len(ranked) // plan.groups) * plan.groups
    groups = [] if is_fresh else ranked[first : first + plan.groups]
    fresh = listed.fresh_groups(task.dimension, task.total, plan.width, rng, ranked)
    return Batch(number, [*groups, *islice(fresh, plan.groups - len(groups))], ())


def _seed_of(seed: int, batch: Batch) -> np.uint32:
    return gf2.own_generator(seed, f"runs {batch.number}").integers(2**32, dtype=np.uint32)


def _origin(task: Task, plan: Plan, batch: Batch) -> Any:
    if batch.groups:
        return listed.tables_of(batch.groups, plan.width)
    counts = [task.chosen_in(one.small_side) for one in batch.starts]
    return np.resize(counts, (plan.settings.finalists, len(task.allowed))).astype(np.float32)


def _candidate(task: Task, batch: Batch, chosen: Bits, source: int, strategy: int) -> Candidate:
    counts = task.with_full_rank(task.base + chosen.astype(np.int64))
    name, origins = STRATEGIES[strategy], batch.groups or batch.starts
    origin = origins[source % len(origins)]
    if isinstance(origin, Candidate) and origin.generators:
        name = origin.strategy
    return Candidate(
        task.matrix_of(counts), sums.weight_terms(counts), name, generators=origin.generators
    )
