"""The engine as a method of the search: a regular part where a code is dense, and annealing for the rest."""

import math

import numpy as np

from jaxcoset.algebra import columns
from jaxcoset.algebra.subspaces import gaussian_binomial
from jaxcoset.analysis import sums
from jaxcoset.metrics import CHI2, Problem
from jaxcoset.search.engine.batches import annealed_codes
from jaxcoset.search.engine.goal import log_enumerator
from jaxcoset.search.engine.task import Task
from jaxcoset.search.pool import Candidate, Visit, counted
from jaxcoset.search.structure import Reduction, proven_optimum, reduce
from jaxcoset.search.wanted import Wanted, log_ratio_for
from jaxcoset.support import limits
from jaxcoset.support.limits import Size

# Fixing a regular part is only a heuristic, so a second search frees all the columns where that can
# win. It runs if d <= 6, and also if d <= 13 and the leak is small, with n |ln ratio| above 8 d.
_TINY_DIMENSION, _UNREDUCED_DIMENSION, _UNREDUCED_STEEPNESS = 6, 13, 8
# The loss ranks as many codes as one core sums in a second for each unit of effort, at this rate of subspaces.
_SUBSPACES_PER_SECOND = 1e8
# Above this dimension swaps of single columns take a second for each code, so only a user's own gets them.
# Short codes are then left to the wide scan, which tries a hundred groups in the time of one table.
_SWAPPED_DIMENSION = 16


def serves(wanted: Wanted, size: Size) -> bool:
    return size.dimension <= limits.TABLE_DIMENSION and (
        size in wanted.sizes or _anneals(wanted, size)
    )


def _anneals(wanted: Wanted, size: Size) -> bool:
    """In a sparse code no group of a table's width has orbits that are short enough, so only starts get swaps."""
    has_groups = size.suits_groups and size.dimension <= _SWAPPED_DIMENSION
    return has_groups or not (wanted.with_swaps and size.suits_short_search)


def propose(visit: Visit) -> list[Candidate]:
    """Lower one weight enumerator. If the metric is the loss, it ranks the best of those codes."""
    problem, work = visit.wanted.problem(visit.size), visit.work
    n, dimension, log_ratio = problem.n, problem.dimension, log_ratio_for(problem)
    starts = [one for one in visit.starts if one.is_given or dimension <= _SWAPPED_DIMENSION]
    if not _anneals(visit.wanted, visit.size):
        work = work._replace(start=work.stop)
    reduction = _, rest, inner = reduce(n, dimension)
    # Independent columns are optimal if there are few enough.
    units = np.bincount(1 << np.arange(min(rest, inner)), minlength=2**inner)
    known = units if rest <= inner else proven_optimum(CHI2, rest, inner)
    codes = (
        [] if known is None or work.start else [counted(CHI2, reduction.lift(known), "structure")]
    )
    searches = [reduction] if known is None and (starts or work.start < work.stop) else []
    is_steep = -log_ratio * min(n, 2**dimension) > _UNREDUCED_STEEPNESS * dimension
    if rest < n and (
        starts or dimension <= (_UNREDUCED_DIMENSION if is_steep else _TINY_DIMENSION)
    ):
        searches.append(Reduction(0 * reduction.fixed, n, dimension))
    for one in searches:
        task = Task(log_enumerator(math.exp(log_ratio)), one.n, one.dimension)
        found = annealed_codes(task, work, starts * (one.n == n), None, visit.wanted.with_swaps)
        codes += found if one.n == n else [_lifted(one, code) for code in found]
    return (
        codes if problem.metric.from_weights else _by_loss(problem, codes, work.stop - work.start)
    )


def _lifted(reduction: Reduction, found: Candidate) -> Candidate:
    """With the regular part, which the group keeps if it fixes the further unit vectors."""
    whole = counted(CHI2, reduction.lift(columns.counts_of(found.small_side)), found.strategy)
    fixed = tuple(1 << bit for bit in range(reduction.dimension, len(whole.small_side)))
    return whole._replace(generators=tuple(one + fixed for one in found.generators))


def _by_loss(problem: Problem, codes: list[Candidate], effort: float) -> list[Candidate]:
    by_chi2 = Problem(problem.n, problem.kappa, problem.eps, CHI2)
    distinct = {one.terms: one for one in reversed(codes)}
    subspaces = gaussian_binomial(problem.dimension, problem.dimension // 2)
    affordable = 1 + int(effort * _SUBSPACES_PER_SECOND / subspaces)
    best = sorted(distinct.values(), key=lambda one: sums.goal_rank(by_chi2, one.terms))[
        :affordable
    ]
    return [one._replace(terms=sums.terms_of(problem, one.small_side)) for one in best]
