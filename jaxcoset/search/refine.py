"""Swaps of single columns on the host, for a metric that one weight enumerator does not decide."""

import jax
import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import columns
from jaxcoset.algebra.folding import folded_sum
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.analysis import sums
from jaxcoset.analysis.sums import Terms
from jaxcoset.devices import in_float64
from jaxcoset.metrics import Metric, Problem
from jaxcoset.objectives import representable
from jaxcoset.progress import Update

_DROPS_TRIED, _REFINING_TENURE = 3, 5
# Steeper than this, the shares drown in rounding, and the order of codes no longer changes.
_STEEPEST_LOG_BASE = -10.0
_TINY = 1e-300

_sum_and_gradient = jax.jit(jax.value_and_grad(folded_sum))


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
    with in_float64():
        total, through = jax.device_get(
            _sum_and_gradient(-log_base * counts[1:], log_base * counts.sum())
        )
    total = max(total, _TINY)
    return np.log(total), np.concatenate([[1], through / total])
