"""Swaps of one column for another, priced by the gradient. They finish what annealing finds.

With W the Walsh transform of the column counts, the weight enumerator rises with E(0), where E is the
transform of exp(beta W) over the nonzero codewords. E is its gradient, up to a factor and a constant.
Taking out the column a and putting in b changes E(0), exactly, to

    cosh(beta)^2 E(0) + cosh(beta) sinh(beta) (E(b) - E(a)) - sinh(beta)^2 E(a + b).

So one transform prices every swap. `walk` is a compiled tabu search by those prices. `refine` does
the same on the host for a figure that is not one weight enumerator.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from numpy.typing import NDArray

from jaxcoset.algebra import columns
from jaxcoset.algebra.folding import folded_sum
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.algebra.incidence import walsh_by_butterflies
from jaxcoset.analysis import sums
from jaxcoset.analysis.sums import Terms
from jaxcoset.metrics import Metric, Problem
from jaxcoset.objectives import representable
from jaxcoset.progress import Update

_CANDIDATES = 32  # columns to drop, and to add, whose pairs are priced
# The most steps for which a column that left stays out, and one that came stays in.
_RETURN_TENURE, _STAY_TENURE = 12, 6
_FORBIDDEN = 1e38
# A tag on a cost of zero would be a subnormal number, which XLA flushes away.
_OFF_ZERO = 1e-25

_DROPS_TRIED, _REFINING_TENURE = 3, 5
# Steeper than this, the shares drown in rounding, and the order of codes no longer changes.
_STEEPEST_LOG_BASE = -10.0
_TINY = 1e-300

_sum_and_gradient = jax.jit(jax.value_and_grad(folded_sum))


class Walk(NamedTuple):
    """A tabu walk, and the best code that it has passed."""

    counts: Array  # [2**d]
    spectrum: Array  # [2**d], W
    # A swap waits for the next step, so that XLA cannot fuse its choice into every entry's update.
    pending: Array  # [2], the points to drop and to add. Two zeros stand for no swap.
    frozen_until: Array  # [2**d], the step before which a point may not move again
    random: Array
    best_counts: Array  # [2**d]
    best_score: Array


def init(counts: Array, seed: Array) -> Walk:
    """Start a walk from counts [2**d]."""
    spectrum, no_swap = walsh_by_butterflies(counts.astype(jnp.float32)), jnp.zeros(2, jnp.int32)
    return Walk(counts, spectrum, no_swap, 0 * counts, seed | 1, counts, jnp.float32(jnp.inf))


def step(state: Walk, time: Array, beta: Array) -> Walk:
    """Make the pending swap, and choose the best that is allowed next."""
    points = jnp.arange(state.counts.size, dtype=jnp.int32)
    counts = state.counts.at[state.pending].add(jnp.array([-1, 1], jnp.int32))
    left, came = (lax.population_count(points & point) & 1 for point in state.pending)
    spectrum = state.spectrum + 2 * (left - came).astype(jnp.float32)

    exponents = jnp.where(points > 0, beta * spectrum, -jnp.inf)
    largest = exponents.max()
    field = walsh_by_butterflies(jnp.exp(exponents - largest))
    score = largest + jnp.log(field[0] / points.size)
    is_record = score < state.best_score

    is_free = (state.frozen_until <= time) & (points > 0)
    drop_cost, drops = lowest_by_lane(jnp.where(is_free & (counts > 0), -field, jnp.inf))
    add_cost, adds = lowest_by_lane(jnp.where(is_free, field, jnp.inf))
    both = drops[:, None] ^ adds[None]
    costs = drop_cost[:, None] + add_cost[None] - jnp.tanh(beta) * field[both]
    costs = jnp.where(both > 0, costs, jnp.inf)
    # Two short argmins are faster than one long one.
    row = costs.min(axis=1).argmin()
    column = costs[row].argmin()
    swap = jnp.where(jnp.isfinite(costs[row, column]), jnp.stack([drops[row], adds[column]]), 0)

    random = _xorshift(state.random)
    away = _below(random >> 8, min(_RETURN_TENURE, points.size // 4)) + 1
    stay = _below(random, jnp.minimum(_STAY_TENURE, spectrum[0].astype(jnp.int32) // 4 + 1))
    return Walk(
        counts,
        spectrum,
        swap,
        state.frozen_until.at[swap].set(time + 1 + jnp.stack([away, stay])),
        random,
        jnp.where(is_record, counts, state.best_counts),
        jnp.where(is_record, score, state.best_score),
    )


@jax.jit
def walk(starts: tuple[Array, Array], beta: Array, steps: Array) -> Array:
    """Walk from each of (counts [walks, 2**d], seeds [walks]), and return each walk's best counts."""
    step_all = jax.vmap(step, (0, None, None))
    first = jax.vmap(init)(*starts)
    last = lax.fori_loop(0, steps, lambda time, state: step_all(state, time, beta), first)
    return last.best_counts


def lowest_by_lane(costs: Array) -> tuple[Array, Array]:
    """The lowest cost in each residue class of the index, and where it is, both [lanes].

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


def _xorshift(state: Array) -> Array:
    """The next of Marsaglia's random states, which cost far less in a loop than `jax.random`."""
    state ^= state << 13
    state ^= state >> 17
    return state ^ (state << 5)


def _below(random: Array, limit: ArrayLike) -> Array:
    """A number in [0, limit), from the low byte of a random state."""
    return ((random & 255).astype(jnp.int32) * limit) >> 8


def refine(
    problem: Problem, counts: Integers, terms: Terms, moves: int, update: Update
) -> Integers:
    """Make a tabu walk from a code, and return the best counts that it passes.

    A column multiplies the term of each subspace that lacks it by the base x. So with s the share of
    a sum that comes from the subspaces through a point, adding that point multiplies the sum by
    x + (1 - x) s, exactly. The shares are the gradient.
    """
    bases = np.maximum(sums.log_bases(problem), _STEEPEST_LOG_BASE)
    if not problem.metric.from_weights:
        bases = representable(bases, problem.n)
    weights, x = sums.log_sum_weights(problem, terms), np.exp(bases)[:, None]

    def measure(counts: Integers) -> tuple[float, NDArray]:
        logs, shares = zip(
            *(_log_sum_and_shares(problem.metric, counts, base) for base in bases), strict=True
        )
        return weights @ np.array(logs), np.clip(shares, 0, 1)

    best_score, shares = measure(counts)
    best, frozen_until = counts, np.zeros(counts.size, int)
    frozen_until[0] = moves
    for move in range(moves):
        free = frozen_until <= move
        drop_cost = np.where(
            free & (counts > 0), weights @ np.log(shares + (1 - shares) / x), np.inf
        )
        options = []
        tried = min(_DROPS_TRIED, np.isfinite(drop_cost).sum())
        for dropped in np.argsort(drop_cost, kind="stable")[:tried]:
            score, after = measure(_with(counts, dropped, -1))
            scores = np.where(free, score + weights @ np.log(x + (1 - x) * after), np.inf)
            scores[dropped] = np.inf
            options.append((scores.min(), dropped, scores.argmin()))
        if options and np.isfinite(min(options)[0]):
            _, dropped, added = min(options)
            counts = _with(_with(counts, dropped, -1), added, 1)
            frozen_until[dropped] = move + 2 + move % _REFINING_TENURE
            frozen_until[added] = move + 2
            score, shares = measure(counts)
            if score < best_score:
                best_score, best = score, counts
        update((move + 1) / moves)
    return best


def _with(counts: Integers, point: int | np.integer, change: int) -> Integers:
    changed = counts.copy()
    changed[point] += change
    return changed


def _log_sum_and_shares(metric: Metric, counts: Integers, log_base: float) -> tuple[float, NDArray]:
    if metric.from_weights:
        exponents = log_base * columns.codeword_weights(counts)[1:]
        field = columns.spectrum(np.concatenate([[0], np.exp(exponents - exponents.max())]))
        return exponents.max() + np.log(field[0]), (1 + field / field[0]) / 2
    with jax.enable_x64(True):
        total, through = jax.device_get(
            _sum_and_gradient(-log_base * counts[1:], log_base * counts.sum())
        )
    total = max(total, _TINY)
    return np.log(total), np.concatenate([[1], through / total])
