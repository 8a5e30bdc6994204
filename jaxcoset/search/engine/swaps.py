"""The two tabu walks of the engine: one swaps whole orbits, and the other single columns.

Each is a `lax.scan` of a known length, and returns the best code that it has passed.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcoset.algebra.incidence import EXACT, walsh, walsh_by_butterflies
from jaxcoset.descent.noise import uniform_noise
from jaxcoset.search.engine.goal import Goal, OrbitTable

# `experiments/search_table.py --tuning` has the sizes that the numbers below were tuned on.
# Below this range of steepness float32 loses the differences between codes. Above it only the lightest words steer.
_COLUMN_STEEPNESS = (0.3, 6.0)
TRUE_STEEPNESS = (0.3, math.inf)
# A column short of the length costs this much more than a random one would, and so does one past it.
# With less, a walk strays to lengths that it cannot come back from. With more, it misses good codes nearby.
LENGTH_MARGIN = 0.25
# The most steps for which what left stays out, and a column that came stays in.
_RETURN_TENURE, _STAY_TENURE = 12, 6
_CANDIDATES = 32  # columns to drop, and to add, whose pairs are priced

_LARGEST_EXPONENT = 60  # so that a sum of factors fits float32
_FORBIDDEN = 1e38
_OFF_ZERO = 1e-25  # a tag on a cost of zero would be a subnormal number, which XLA flushes away


class OrbitWalk(NamedTuple):
    """A walk over the orbits of a group."""

    chosen: Array  # [orbits], how often each is taken
    spectrum: Array  # [classes]
    frozen_until: Array  # [orbits], the step before which each may not come back
    best: Array  # [orbits]
    best_score: Array


def walk_orbits(
    beta: Array, table: OrbitTable, total: Array, chosen: Array, seed: Array, steps: int
) -> Array:
    """Drop a random orbit and add the best one, again and again. The empty orbit stands for none.

    A whole orbit is too long a move for a gradient to price. So the walk lowers sum_c m_c exp(beta S_c).
    An orbit r multiplies those terms by exp(beta M[r, c]), so one product prices every orbit exactly.
    """
    orbits = jnp.arange(len(chosen), dtype=jnp.int32)
    factors = jnp.exp(jnp.minimum(beta * table.spectra, _LARGEST_EXPONENT)).T

    def step(walk: OrbitWalk, time: Array) -> tuple[OrbitWalk, None]:
        noise = uniform_noise(seed + time.astype(jnp.uint32), orbits.shape)
        old = _place_of_least(jnp.where((walk.chosen > 0) | (orbits == 0), noise, 1))
        spectrum = walk.spectrum - table.spectra[old]
        length = (walk.chosen * table.sizes).sum() - table.sizes[old]

        exponents = jnp.where(table.counts > 0, beta * spectrum, -jnp.inf)
        terms = table.counts * jnp.exp(exponents - exponents.max())
        mean_sign = (terms * spectrum).sum() / terms.sum() / jnp.maximum(length, 1)
        scores = exponents.max() + jnp.log(jnp.matmul(terms, factors, precision=EXACT))
        scores += _length_charge(length + table.sizes - total, beta, mean_sign)
        # An orbit may be taken again, since good codes often repeat a few fixed points.
        can_come = (walk.frozen_until <= time) & (table.sizes > 0) | (orbits == 0)
        scores = jnp.where(can_come & (orbits != old), scores, jnp.inf)
        new = _place_of_least(scores)

        chosen = jnp.where(table.sizes > 0, walk.chosen + (orbits == new) - (orbits == old), 0)
        back = time + 2 + (_RETURN_TENURE * noise[::-1]).astype(jnp.int32)
        return OrbitWalk(
            chosen,
            spectrum + table.spectra[new],
            jnp.where(orbits == old, back, walk.frozen_until),
            jnp.where(scores.min() < walk.best_score, chosen, walk.best),
            jnp.minimum(scores.min(), walk.best_score),
        ), None

    first = OrbitWalk(chosen, table.spectrum(chosen), 0 * orbits, chosen, jnp.float32(jnp.inf))
    return lax.scan(step, first, jnp.arange(steps, dtype=jnp.int32))[0].best


def _length_charge(excess: Array, beta: Array, mean_sign: Array) -> Array:
    """The change in ln sum exp(beta S) to expect once a code that misses the length is brought to it.

    A random new column multiplies the sum by cosh beta. Removing a random one multiplies it by
    cosh beta - s sinh beta, where s is the mean of a column's sign (-1)^(x . u) over the terms.
    """
    adding = jnp.log(jnp.cosh(beta))
    removing = jnp.log(jnp.cosh(beta) - mean_sign * jnp.sinh(beta))
    return (jnp.where(excess > 0, removing, adding) + LENGTH_MARGIN * adding) * jnp.abs(excess)


class ColumnWalk(NamedTuple):
    """A walk over single columns."""

    counts: Array  # [2**d], of the columns that may move
    spectrum: Array  # [2**d]
    # A swap waits for the next step, so that XLA cannot fuse its choice into every entry's update.
    pending: Array  # [2], the points to drop and to add. The zero vector stands for none.
    frozen_until: Array  # [2**d], the step before which a point may not move again
    best: Array  # [2**d]
    best_value: Array


def walk_columns(
    goal: Goal, allowed: Array, counts: Array, seed: Array, steps: int
) -> tuple[Array, Array]:
    """Bring a code [2**d] to its length and then swap its columns. It returns the best, and its value.

    Let U(u) be the slope of the objective as the weight of the codeword u goes up by one, and D(u) its
    slope on the way down. Taking out the column a and putting in b then changes the objective by

        (F(a) - F(b) - B(a + b)) / 4,    where F and B are the Walsh transforms of U + D and U - D,

    plus a constant. For a weight enumerator that orders the swaps exactly. Adding b alone costs
    -F(b) - B(b), and dropping a alone costs F(a) - B(a).
    """
    points = jnp.arange(len(counts), dtype=jnp.int32)
    is_nonzero = (points > 0).astype(jnp.float32)

    def step(walk: ColumnWalk, time: Array) -> tuple[ColumnWalk, None]:
        dropped, added = walk.pending
        counts = jnp.where(points > 0, walk.counts + (points == added) - (points == dropped), 0)
        spectrum = walk.spectrum + _signs(points, added) - _signs(points, dropped)
        excess = spectrum[0] - goal.total
        value = jnp.where(excess == 0, goal.at(spectrum, is_nonzero, TRUE_STEEPNESS), jnp.inf)

        # Both slopes come from one call, so that they share any factor such as a logarithm's.
        halfway = jnp.stack([spectrum - 1, spectrum + 1])
        slopes = jax.grad(goal.at)(halfway, is_nonzero, _COLUMN_STEEPNESS)
        up, down = -slopes / jnp.abs(slopes).max()
        field, bend = jax.vmap(walsh_by_butterflies)(jnp.stack([up + down, up - down]))

        is_free = (walk.frozen_until <= time) & allowed
        is_held = counts + goal.copies > 0
        drop_cost, drops = _lowest_by_lane(jnp.where(is_free & is_held, field, jnp.inf))
        add_cost, adds = _lowest_by_lane(jnp.where(is_free, -field, jnp.inf))
        drop_cost, drops = jnp.where(excess < 0, 0, drop_cost), jnp.where(excess < 0, 0, drops)
        add_cost, adds = jnp.where(excess > 0, 0, add_cost), jnp.where(excess > 0, 0, adds)
        sums = drops[:, None] ^ adds[None]
        costs = jnp.where(sums > 0, drop_cost[:, None] + add_cost[None] - bend[sums], jnp.inf)
        row, column = jnp.divmod(_place_of_least(costs.ravel()), len(adds))
        swap = jnp.where(costs.min() < jnp.inf, jnp.stack([drops[row], adds[column]]), 0)

        # A small code would freeze whole, if its tenures were not a share of it.
        away, stay = uniform_noise(seed + time.astype(jnp.uint32), (2,))
        away = 1 + away * min(_RETURN_TENURE, len(points) // 4)
        stay = stay * jnp.minimum(_STAY_TENURE, goal.total / 4 + 1)
        frozen_until = jnp.where(points == swap[0], time + away, walk.frozen_until)
        return ColumnWalk(
            counts,
            spectrum,
            swap,
            jnp.where(points == swap[1], time + stay, frozen_until),
            jnp.where(value < walk.best_value, counts, walk.best),
            jnp.fmin(value, walk.best_value),
        ), None

    no_swap, no_value = jnp.zeros(2, jnp.int32), jnp.float32(jnp.inf)
    first = ColumnWalk(counts, walsh(counts), no_swap, 0 * counts, counts, no_value)
    last = lax.scan(step, first, jnp.arange(steps, dtype=jnp.int32))[0]
    return last.best, last.best_value


def _signs(points: Array, column: Array) -> Array:
    """What a column adds to the spectrum. The zero vector stands for none."""
    return jnp.where(column > 0, 1 - 2 * (lax.population_count(points & column) & 1), 0)


def _place_of_least(costs: Array) -> Array:
    """`argmin`, as two plain reductions, which a CPU vectorises."""
    places = jnp.arange(len(costs), dtype=jnp.float32)
    return jnp.where(costs == costs.min(), places, 0).max().astype(jnp.int32)


def _lowest_by_lane(costs: Array) -> tuple[Array, Array]:
    """The lowest cost in each residue class of the index, and where it is.

    This stands in for a top-k: it always holds the lowest cost, and it vectorises.
    """
    lanes = min(_CANDIDATES, costs.size)
    rows = costs.size // lanes
    # With the row written over the last bits of the cost, one plain minimum finds both.
    finite = jnp.minimum(costs + _OFF_ZERO, _FORBIDDEN)
    bits = lax.bitcast_convert_type(finite, jnp.int32).reshape(rows, lanes)
    tagged = (bits & -rows) | jnp.arange(rows, dtype=jnp.int32)[:, None]
    lowest = lax.bitcast_convert_type(tagged, jnp.float32).min(axis=0)
    row = lax.bitcast_convert_type(lowest, jnp.int32) & (rows - 1)
    places = row * lanes + jnp.arange(lanes, dtype=jnp.int32)
    return jnp.where(lowest < _FORBIDDEN / 2, lowest, jnp.inf), places
