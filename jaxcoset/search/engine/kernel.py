"""The search as one pure program. `anneal_under`, `anneal`, `design` and `sweep` all run `search`.

1. Under each group, some runs of the optimizer anneal from random starts.
2. A walk goes on from each run by swaps of whole orbits. The group keeps its best end.
3. The ends of the best groups become codes of single columns. Free runs may go on from them.
4. A walk brings each code to the length, and swaps its columns.

Every loop has a known length, and every number is a float32 or a 32-bit integer.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jaxcoset.algebra.incidence import walsh
from jaxcoset.descent.annealing import Run, Schedule, step
from jaxcoset.descent.constraints import Space
from jaxcoset.descent.noise import uniform_noise
from jaxcoset.search.engine.goal import Goal, OrbitTable
from jaxcoset.search.engine.swaps import LENGTH_MARGIN, TRUE_STEEPNESS, walk_columns, walk_orbits
from jaxcoset.support.devices import QuickJit
from jaxcoset.support.names import public

STRATEGIES = ("tied annealing", "tied swaps", "free annealing", "swaps")
_TIED_RUN, _ORBIT_WALK, _FREE_RUN, _COLUMN_WALK = range(4)

# `experiments/search_table.py --tuning` has the sizes that the numbers below were tuned on.
# Below this range float32 loses the differences between codes. Above it only the lightest words steer.
_GENTLEST_RUN, _STEEPEST_RUN = 0.5, 4.0
# Each run multiplies its updates by a rate of its own. These are its median, and its range in nats.
_RATE, _RATE_SPREAD = 1.4, 1.5
# An affine code's dual has no words of weight 3, so those of weight 4 rank it. They show only at a greater
# steepness, and need a higher rate.
_GENTLEST_AFFINE_RUN, _AFFINE_RATE = 2.0, 3.0
# The radius grows between these shares of a corner's, so the box clips most entries.
_FIRST_RADIUS, _LAST_RADIUS = 2.5, 6.0
_LAST_RATE = 0.12  # the share of each update that is still taken at the end
_START_NOISE = 0.15  # on each variable, so that no two move alike for ever
# A few lightest words say little of what swaps can reach, so groups are ranked no steeper than this.
_RANKING_STEEPNESS = (0.3, 12.0)

_MENDING_SHARE = 4  # at most one in this many steps of a column walk goes to mending the length
_STREAMS = 2**20  # seeds this far apart share no noise in any walk
_SCRAMBLER = 0x9E3779B1  # odd, so it permutes the points


class Settings(NamedTuple):
    """The work of one search. A stage with no steps is left out of the program."""

    runs: int  # under each group
    steps: int  # of each run
    orbit_swaps: int  # after each run
    finalists: int  # the groups whose ends become codes
    free_steps: int  # of a run from each of those codes, under no group
    swaps: int  # of single columns, from each code


@public
class GroupTables(NamedTuple):
    """Some groups of one dimension, as a tree of arrays. It comes from `group_tables`.

    Attributes:
        orbits: Their tables, each padded to one width. The layout is not public.
        orbit_of: The orbit of every vector under each group, (groups, 2**dimension).
    """

    orbits: OrbitTable
    orbit_of: Any


class Choices(NamedTuple):
    """The best choice of orbits under each group, or codes that are given, whose orbits are points."""

    chosen: Any  # [choices, orbits], how often each orbit is taken
    leaning: Any  # [choices, orbits], in [0, 1]: which orbits to fill first, and to empty last
    score: Any  # [choices]
    strategy: Any  # [choices]
    has_failed: Any  # [choices], whether no run stayed finite


class Ends(NamedTuple):
    """The codes that a search ends on."""

    counts: Array  # [codes, 2**d], of the columns that it chose
    value: Array  # [codes], which ranks them, as far as float32 can
    source: Array  # [codes], the group or the start that each came from
    strategy: Array  # [codes], as a place in STRATEGIES
    has_failed: Array  # whether no run of the optimizer stayed finite


def search(
    optimizer: optax.GradientTransformation,
    settings: Settings,
    goal: Goal,
    allowed: Any,
    origin: Any,
    seed: Any,
) -> Ends:
    """Search under some groups, or from some codes [starts, 2**d], over the allowed points [2**d].

    The two halves are compiled apart, so that the first serves every dimension.
    """
    if isinstance(origin, GroupTables):
        tied = settings.runs, settings.steps, settings.orbit_swaps
        choices = under_groups(optimizer, *tied, goal, origin.orbits, seed)
        orbit_of = origin.orbit_of
    else:
        choices, orbit_of = Choices(origin, None, None, None, None), None
    return _by_columns(*_untied(optimizer, settings), goal, allowed, choices, orbit_of, seed)


def compile_second_half(
    optimizer: optax.GradientTransformation,
    settings: Settings,
    goal: Goal,
    allowed: Any,
    tables: GroupTables,
) -> None:
    """Compile what `search` will need last, while another thread compiles what it needs first."""
    shaped, by_orbit = jax.ShapeDtypeStruct, tables.orbits.sizes.shape
    kinds = zip(
        (by_orbit,) * 2 + (by_orbit[:1],) * 3, ("f4", "f4", "f4", "i4", "bool"), strict=True
    )
    choices, seed = Choices(*(shaped(*one) for one in kinds)), shaped((), jnp.uint32)
    _by_columns.lower(
        *_untied(optimizer, settings), goal, allowed, choices, tables.orbit_of, seed
    ).compile()


def _untied(optimizer: optax.GradientTransformation, settings: Settings) -> tuple:
    """With no free runs, one program serves every optimizer."""
    free = optimizer if settings.free_steps else None
    return free, settings.finalists, settings.free_steps, settings.swaps


@partial(QuickJit, static=4)
def under_groups(
    optimizer: optax.GradientTransformation,
    runs: int,
    steps: int,
    orbit_swaps: int,
    goal: Goal,
    tables: OrbitTable,
    seed: Array,
) -> Choices:
    """Stages 1 and 2."""
    beta = goal.slope((_GENTLEST_RUN, goal.steepest_walk))

    def run_and_walk(table: OrbitTable, seed: Array) -> tuple[Array, Array]:
        draws = uniform_noise(seed, table.sizes.shape)
        y = _annealed(optimizer, steps, goal, table, draws * table.sizes.sum() < goal.total, seed)
        ends = [((y > 1 / 2) & (table.sizes > 0)).astype(jnp.float32)]
        if orbit_swaps:
            ends.append(walk_orbits(beta, table, goal.total, ends[0], seed, orbit_swaps))
        return y, jnp.stack(ends)

    def under(table: OrbitTable, seeds: Array) -> Choices:
        y, ends = jax.vmap(partial(run_and_walk, table), out_axes=(0, 1))(seeds)
        ends = ends.reshape(-1, ends.shape[-1])
        scores = jax.vmap(partial(_expected_value, goal, table))(ends)
        strategy, run = jnp.divmod(best := scores.argmin(), runs)
        return Choices(ends[best], y[run], scores.min(), strategy, jnp.isnan(y).any(axis=1).all())

    return jax.vmap(under)(tables, _seeds(seed, len(tables.sizes) * runs).reshape(-1, runs))


@partial(QuickJit, static=4)
def _by_columns(
    optimizer: optax.GradientTransformation,
    finalists: int,
    free_steps: int,
    swaps: int,
    goal: Goal,
    allowed: Array,
    choices: Choices,
    orbit_of: Array | None,
    seed: Array,
) -> Ends:
    """Stages 3 and 4."""
    is_nonzero = (jnp.arange(len(allowed)) > 0).astype(jnp.float32)
    points = OrbitTable(None, allowed.astype(jnp.float32), is_nonzero)
    if orbit_of is None:
        codes, source = choices.chosen, jnp.arange(len(choices.chosen))
        strategy, has_failed = jnp.full(len(codes), _COLUMN_WALK), jnp.bool_(False)
    else:
        source = lax.top_k(-choices.score, min(finalists, len(orbit_of)))[1]
        orbit_of = orbit_of[source].astype(jnp.int32)
        by_point = (jnp.take_along_axis(one[source], orbit_of, 1) for one in choices[:2])
        codes = jax.vmap(partial(_near_length, goal, allowed, swaps // _MENDING_SHARE))(*by_point)
        strategy, has_failed = choices.strategy[source], choices.has_failed.all()

    if free_steps:
        run = partial(_annealed, optimizer, free_steps, goal, points)
        y = jax.vmap(run)(jnp.clip(codes, 0, 1), _seeds(~seed, len(codes)))
        free = jax.vmap(partial(_near_length, goal, allowed, 0))(0 * codes, y)
        codes, source = jnp.concatenate([codes, free]), jnp.tile(source, 2)
        strategy = jnp.concatenate([strategy, jnp.full(len(free), _FREE_RUN)])
        has_failed |= jnp.isnan(y).any(axis=1).all()

    if not swaps:
        values = jax.vmap(lambda code: goal.at(walsh(code), is_nonzero, TRUE_STEEPNESS))(codes)
        return Ends(codes, values, source, strategy, has_failed)
    walk = partial(walk_columns, goal, allowed, steps=swaps)
    walked, values = jax.vmap(walk)(codes, _seeds(seed + 1, len(codes)))
    strategy = jnp.where((walked != codes).any(axis=1), _COLUMN_WALK, strategy)
    return Ends(walked, values, source, strategy, has_failed)


def _annealed(
    optimizer: optax.GradientTransformation,
    steps: int,
    goal: Goal,
    table: OrbitTable,
    start: Array,
    seed: Array,
) -> Array:
    """Where one run ends, [orbits]. Its radius grows, and its updates fade."""
    noise = uniform_noise(~seed, start.shape) - 1 / 2
    y = start + _START_NOISE * noise
    if not steps:
        return y
    space, optimizer = Space(table.sizes, goal.total), optax.with_extra_args_support(optimizer)
    is_affine = table.spectra is not None and table.sizes.sum() < table.counts.sum()
    steepness = jnp.where(is_affine, _GENTLEST_AFFINE_RUN, _GENTLEST_RUN), _STEEPEST_RUN
    # Orbit 0 is padding, so its random number is free to choose the learning rate.
    rate = jnp.where(is_affine, _AFFINE_RATE, _RATE) * jnp.exp(_RATE_SPREAD * noise[0])

    def objective(y: Array) -> Array:
        return goal.at(table.spectrum(y), table.counts, steepness)

    def advance(run: Run, progress: Array) -> tuple[Run, None]:
        radius = _FIRST_RADIUS * (_LAST_RADIUS / _FIRST_RADIUS) ** progress
        due = Schedule(radius, rate * (1 - (1 - _LAST_RATE) * progress))
        return step(objective, optimizer, space, due, run)[0], None

    first = Run(y, optimizer.init(y * space.scales), jnp.float32(0))
    return lax.scan(advance, first, jnp.arange(steps, dtype=jnp.float32) / steps)[0].y


def _expected_value(goal: Goal, table: OrbitTable, chosen: Array) -> Array:
    """The objective to expect once a choice of orbits is brought to the length by random columns.

    Each such column adds noise to every weight. Two points stand for that noise. They are as far apart
    as gives exp(beta S) its true mean, which is a factor of cosh beta for each column.
    """
    length, beta = (chosen * table.sizes).sum(), goal.slope(_RANKING_STEEPNESS)
    spectrum = table.spectrum(chosen) * jnp.minimum(goal.total / jnp.maximum(length, 1), 1)
    log_mean = (1 + LENGTH_MARGIN) * jnp.abs(length - goal.total) * jnp.log(jnp.cosh(beta))
    # This is arccosh(exp(log_mean)) / beta, in a form that cannot overflow.
    reach = (log_mean + jnp.log1p(jnp.sqrt(-jnp.expm1(-2 * log_mean)))) / beta
    both = jnp.stack([spectrum - reach, spectrum + reach])
    value = goal.at(both, table.counts, _RANKING_STEEPNESS)
    return jnp.where(jnp.isnan(value), jnp.inf, value)


@jax.jit  # so that its two calls share one trace
def _near_length(goal: Goal, allowed: Array, slack: int, chosen: Array, leaning: Array) -> Array:
    """A code [2**d] within `slack` columns of the length. Points go by `chosen`, and then by `leaning`."""
    size, length = len(chosen), chosen.sum()
    repeats = jnp.where(length <= goal.total + slack, jnp.maximum(chosen - 1, 0), 0)
    wanted = jnp.clip((repeats + (chosen > 0)).sum(), goal.total - slack, goal.total + slack)
    # Each point gets a key of its own, so that a threshold takes exactly as many as are wanted.
    levels = 2**30 // size // 4
    rank = jnp.where(allowed, 1 + (chosen > 0) + jnp.clip(jnp.nan_to_num(leaning), 0, 0.99), 0)
    scrambled = jnp.arange(size, dtype=jnp.uint32) * jnp.uint32(_SCRAMBLER) % size
    keys = (rank * levels).astype(jnp.int32) * size + scrambled.astype(jnp.int32)
    left_out = size - (wanted - repeats.sum()).astype(jnp.int32)
    return repeats + ((keys > lax.sort(keys, is_stable=False)[left_out - 1]) & allowed)


def _seeds(seed: Array, count: int) -> Array:
    """Seeds for `count` runs or walks."""
    return seed * jnp.uint32(_SCRAMBLER) + jnp.arange(count, dtype=jnp.uint32) * (_STREAMS + 1)
