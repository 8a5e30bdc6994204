"""The search in a table of all 2^d columns: a regular part, and the engine for the rest."""

import math
from collections.abc import Generator, Sequence
from contextlib import closing
from functools import partial
from itertools import pairwise

import numpy as np

from jaxcoset.algebra import columns
from jaxcoset.algebra.subspaces import gaussian_binomial
from jaxcoset.analysis import sums
from jaxcoset.metrics import CHI2, Problem
from jaxcoset.progress import part
from jaxcoset.search.batches import annealed_codes
from jaxcoset.search.goal import log_enumerator
from jaxcoset.search.pool import Candidate, Pool, Work, counted
from jaxcoset.search.refine import refine
from jaxcoset.search.structure import Reduction, proven_optimum, reduce
from jaxcoset.search.task import Task

# Nearer to one, float64 no longer sees the order of codes. Nearer to zero, the order no longer changes.
_LOG_RATIO_RANGE = (-25, -0.004)
# Fixing a regular part is only a heuristic, so a second search frees all the columns where that can
# win. It runs if d <= 6, and also if d <= 13 and the leak is small, with n |ln ratio| above 8 d.
_TINY_DIMENSION, _UNREDUCED_DIMENSION, _UNREDUCED_STEEPNESS = 6, 13, 8
# Ranking and refining by the exact metric each get about a second at effort 1. These are rates of one core.
_SUBSPACES_PER_SECOND, _CODEWORDS_PER_SECOND, _MOST_SUMS_PER_SECOND = 1e8, 5e6, 330
# The metric ranks at least three codes. The best four are refined, by 0.4 swaps for each sum that fits a second.
_FEWEST_RANKED, _MOST_REFINED, _MOVES_PER_SUM = 3, 4, 0.4
_ANNEALING_SHARE = 0.6  # of the progress bar, where refining follows


def search_table(
    problem: Problem, pool: Pool, work: Work, starts: Sequence[Candidate], with_swaps: bool = True
) -> None:
    """Lower one weight enumerator. If the metric is something else, it ranks and refines the best codes."""
    if (optimum := proven_optimum(problem.metric, problem.n, problem.dimension)) is not None:
        pool.add(counted(problem.metric, optimum, "structure"))
        pool.is_final = True
        return
    is_enumerator = problem.metric.from_weights and len(problem.eps) == 1
    by_weights = pool
    if not problem.metric.from_weights:
        by_weights = Pool(
            partial(sums.goal_rank, Problem(problem.n, problem.kappa, problem.eps, CHI2))
        )
    annealing = work._replace(update=part(work.update, 0, 1 if is_enumerator else _ANNEALING_SHARE))
    try:
        with closing(_annealed(problem, annealing, starts, with_swaps)) as batches:
            for codes in batches:
                for one in codes:
                    by_weights.add(one)
                if pool.is_final:
                    return
    finally:
        if by_weights is not pool and by_weights.leaders:
            pool.add(_by_metric(problem, by_weights.best))
    if not is_enumerator:
        refining = work._replace(update=part(work.update, _ANNEALING_SHARE, 1))
        _rank_and_refine(problem, by_weights.leaders, pool, refining, with_swaps)


def _annealed(
    problem: Problem, work: Work, starts: Sequence[Candidate], with_swaps: bool
) -> Generator[list[Candidate], None, None]:
    """Batches of codes with their weights."""
    n, dimension, log_ratio = problem.n, problem.dimension, log_ratio_for(problem)
    reduction = _, rest, inner = reduce(n, dimension)
    # Independent columns are optimal if there are few enough.
    units = np.bincount(1 << np.arange(min(rest, inner)), minlength=2**inner)
    known = units if rest <= inner else proven_optimum(CHI2, rest, inner)
    if known is not None:
        yield [counted(CHI2, reduction.lift(known), "structure")]
    searches = [reduction] if known is None else []
    is_steep = -log_ratio * min(n, 2**dimension) > _UNREDUCED_STEEPNESS * dimension
    is_small = dimension <= (_UNREDUCED_DIMENSION if is_steep else _TINY_DIMENSION)
    if rest < n and (starts or is_small):
        searches.append(Reduction(0 * reduction.fixed, n, dimension))
    for done, one in enumerate(searches):
        task = Task(log_enumerator(math.exp(log_ratio)), one.n, one.dimension)
        share = work._replace(update=part(work.update, *np.array([done, done + 1]) / len(searches)))
        for codes in annealed_codes(task, share, starts if one.n == n else (), None, with_swaps):
            yield codes if one.n == n else [_lifted(one, code) for code in codes]


def _lifted(reduction: Reduction, found: Candidate) -> Candidate:
    """With the regular part, which the group keeps if it fixes the further unit vectors."""
    whole = counted(CHI2, reduction.lift(columns.counts_of(found.small_side)), found.strategy)
    fixed = tuple(1 << bit for bit in range(reduction.dimension, len(whole.small_side)))
    generators = tuple(one + fixed for one in found.generators)
    return whole._replace(effort=found.effort, generators=generators)


def _by_metric(problem: Problem, found: Candidate) -> Candidate:
    if problem.metric.from_weights:
        return found
    counts = columns.counts_of(found.small_side)
    return found._replace(terms=sums.metric_terms(problem.metric, counts))


def _rank_and_refine(
    problem: Problem, finalists: list[Candidate], pool: Pool, work: Work, with_swaps: bool
) -> None:
    affordable, effort = _exact_sums_per_second(problem), work.stop - work.start
    shortlist = finalists[: math.ceil(effort * (_FEWEST_RANKED + affordable))]
    ranked = 0.3 if with_swaps else 1.0
    for done, one in enumerate(shortlist, 1):
        pool.add(_by_metric(problem, one))
        work.update(ranked * done / len(shortlist))
    leaders = pool.leaders[: min(math.ceil(affordable), _MOST_REFINED)] if with_swaps else []
    moves = effort * min(_FEWEST_RANKED + _MOVES_PER_SUM * affordable, 2**problem.dimension)
    spans = pairwise(np.linspace(ranked, 1, len(leaders) + 1))
    for leader, span in zip(leaders, spans, strict=True):
        if not pool.is_final:
            pool.add(
                refined(problem, leader, moves, work._replace(update=part(work.update, *span)))
            )


def refined(problem: Problem, start: Candidate, moves: float, work: Work) -> Candidate:
    """The best code on a walk that the metric's own gradient guides."""
    counts = columns.counts_of(start.small_side)
    best = refine(problem, counts, start.terms, math.ceil(moves), work.update)
    if best is counts:
        return start
    found = counted(problem.metric, best, "refinement")
    return found._replace(effort=work.stop, generators=start.generators)


def log_ratio_for(problem: Problem) -> float:
    """ln of the ratio whose enumerator on the small side stands for the metric, at Eve's middle channel."""
    log_ratio = CHI2.log_base(problem, sorted(problem.eps)[len(problem.eps) // 2])
    return float(np.clip(log_ratio * problem.metric.log_ratio_factor, *_LOG_RATIO_RANGE))


def _exact_sums_per_second(problem: Problem) -> float:
    dimension = problem.dimension
    if problem.metric.from_weights:
        rate = _CODEWORDS_PER_SECOND / 2**dimension
    else:
        rate = _SUBSPACES_PER_SECOND / gaussian_binomial(dimension, dimension // 2)
    return min(rate, _MOST_SUMS_PER_SECOND) / len(problem.eps)
