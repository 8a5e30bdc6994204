"""The job of searching for a code of one size, and measuring the best that is found."""

import math
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from jaxcoset import precise
from jaxcoset.algebra import gf2
from jaxcoset.algebra.order import spread_order
from jaxcoset.analysis import sums
from jaxcoset.analysis.distance import aberration, distance_of, distance_proxy, is_proven_best
from jaxcoset.analysis.evaluators import PlainEvaluator, Sampling
from jaxcoset.codes.coset import CosetCode, plain_code, size_of, small_side
from jaxcoset.designing.promise import Promised, Trace, measured_promise, trace_of
from jaxcoset.designing.request import Request
from jaxcoset.forks import one_blas_thread
from jaxcoset.limits import Size
from jaxcoset.metrics import Problem
from jaxcoset.progress import Update, part
from jaxcoset.search.construction import Generators, in_basis
from jaxcoset.search.pool import Candidate, Pool, Work

if TYPE_CHECKING:
    from jaxcoset.search.sweeps import JointSearch

_INTERRUPTED_SAMPLES = 128
_SEARCHING_SHARE = 0.8  # of the progress bar, where sampling follows
# A design for distance searches sizes nearby too, so it gets this many units for each of effort,
# by the least dimension that each serves. They fill about ten seconds on two cores.
_DISTANCE_UNITS = {0: 2, 7: 12, 11: 8, 13: 6, 15: 3}
_LONG_DISTANCE_UNITS, _LONG = 2, 1024  # for a code that is longer than this, whose batches are slow


class SearchAtLength:
    """Only the chosen method's modules are loaded, since most of them need JAX."""

    def __init__(self, request: Request, n: int, effort: float) -> None:
        self._request, self._problem, self._effort = request, request.problem(n), effort
        self._pool, self._trace = pool_for(request, self._problem), trace_of([])
        self._units = effort

    def run(self, update: Update) -> Promised:
        """Search, and measure."""
        searching = 1.0 if self._problem.has_exact_weights else _SEARCHING_SHARE
        method = self._descend if self._request.method == "descent" else self._search
        with one_blas_thread:
            method(part(update, 0, searching))
        # The search chose by samples of its own, so these are fresh.
        return self.measured(Sampling(None, self._request.seed, part(update, searching, 1)))

    def so_far(self) -> Promised:
        """The best code so far, measured in haste."""
        return self.measured(Sampling(_INTERRUPTED_SAMPLES, self._request.seed))

    def measured(self, sampling: Sampling, share: float = 1) -> Promised:
        """The best code, with a promise that takes this share of the risk."""
        request = replace(self._request, risk=share * self._request.risk)
        return promised(request, self._problem, self._pool, self._units, sampling, self._trace)

    def _descend(self, update: Update) -> None:
        from jaxcoset.designing.descent_method import Descent

        descent = Descent(self._problem, self._effort, self._request.seed)
        try:
            descent.run(update)
        finally:
            self._pool.add(descent.best())
            self._trace = trace_of(descent.records)

    def _search(self, update: Update) -> None:
        from jaxcoset.search.sizes import search_size
        from jaxcoset.search.units import spend

        request, size = self._request, Size(self._problem.n, self._problem.kappa)
        if not request.is_distance:
            starts = self._starts(self._problem)
            for one in starts:
                self._pool.add(one)
            with_swaps = request.method != "anneal"
            unit = partial(search_size, self._problem, starts=starts, with_swaps=with_swaps)
            return spend(unit, self._pool, Work(0, self._effort, request.seed, update))
        units = _DISTANCE_UNITS[max(least for least in _DISTANCE_UNITS if least <= size.dimension)]
        self._units *= _LONG_DISTANCE_UNITS if size.n > _LONG else units
        search = joint_search({size: request}, {size: self._pool})
        search.add(size, self._starts(distance_proxy(size)))
        for _ in search.visits(self._units, update):
            pass

    def _starts(self, guide: Problem) -> list[Candidate]:
        from jaxcoset.search.sizes import adapted

        if (start := self._request.start) is None:
            return []
        rng = gf2.own_generator(self._request.seed, "a moved code")
        matrix = adapted(small_side(start), size_of(start), guide, rng)
        is_given = (start.n, start.k) == (guide.n, guide.k)
        return [Candidate(matrix, sums.terms_of(guide, matrix), "start", is_given=is_given)]


def pool_for(request: Request, problem: Problem) -> Pool:
    """An empty pool, which is final once a code meets the stated target or is proven best."""
    size = Size(problem.n, problem.kappa)
    if request.is_distance:
        wanted = request.distance or math.inf
        return Pool(
            partial(aberration, size),
            lambda terms: distance_of(size, terms) >= wanted or is_proven_best(size, terms),
        )
    if request.leak is None:
        return Pool(partial(sums.goal_rank, problem))

    def meets_leak(terms: sums.Terms) -> bool:
        # chi2 is a bound on the loss.
        value = sums.leak_value(problem.metric, size, request.hardest_eps, terms)
        bits = precise.log2_of_one_plus(value) if request.is_min_entropy else value
        return bits <= Decimal(request.leak or 0)

    return Pool(partial(sums.goal_rank, problem), meets_leak)


def joint_search(requests: dict[Size, Request], pools: dict[Size, Pool]) -> "JointSearch":
    """The search that fills these pools. For distance, it has some more sizes that help them."""
    from jaxcoset.search.sweeps import Cell, JointSearch, helping_sizes

    first = next(iter(requests.values()))
    if not first.is_distance:
        cells = {one: Cell(requests[one].problem(one.n), pools[one], True) for one in pools}
        return JointSearch(
            cells, first.seed, for_distance=False, with_swaps=first.method != "anneal"
        )
    cells = {size: Cell(distance_proxy(size), pool, True) for size, pool in pools.items()}
    for size in helping_sizes(list(pools)):
        pool = Pool(partial(aberration, size), partial(is_proven_best, size))
        cells[size] = Cell(distance_proxy(size), pool, False)
    return JointSearch(cells, first.seed, for_distance=True)


def promised(
    request: Request,
    problem: Problem,
    pool: Pool,
    effort: float,
    sampling: Sampling,
    trace: Trace | None = None,
) -> Promised:
    """The best code of a pool, with its promise."""
    best = pool.best if pool.leaders else _placeholder(problem, request.seed)
    if request.is_distance and not best.terms:
        best = best._replace(terms=sums.weight_terms_of(best.small_side))
    (code, generators), from_weights = finished(problem, best), problem.metric.from_weights
    evaluator = PlainEvaluator(code, sampling, (best.terms or None) if from_weights else None)
    promise = measured_promise(request, evaluator, None if from_weights else best.terms or None)
    return Promised(
        code,
        best.strategy,
        promise,
        evaluator,
        evaluator.terms if from_weights else best.terms or None,
        trace if trace and trace.values.size else _trace_of(request, problem, pool, effort),
        generators=generators,
        is_searched=True,
    )


def finished(problem: Problem, found: Candidate) -> tuple[CosetCode, Generators]:
    """A code in its final order and basis, and its group in that basis."""
    matrix = found.small_side
    if not found.is_given:
        matrix = np.ascontiguousarray(matrix[:, spread_order(matrix)])
    code = plain_code(problem, matrix)
    return code, in_basis(found.generators, matrix, small_side(code))


def _placeholder(problem: Problem, seed: int) -> Candidate:
    """For an interrupt that comes before any code."""
    rng = gf2.own_generator(seed, "a placeholder")
    return Candidate(gf2.random_basis(problem.dimension, problem.n, rng)[0], (), "random")


def _trace_of(request: Request, problem: Problem, pool: Pool, effort: float) -> Trace:
    def figure(one: Candidate) -> float:
        if request.is_distance:
            return distance_of(Size(problem.n, problem.kappa), one.terms)
        if problem.suits_short_search and request.method != "anneal":
            return one.estimate / math.log(2)
        return precise.log2(pool.rank(one.terms)[0])

    is_estimated = problem.suits_short_search and not request.is_distance
    records = [one for one in pool.records if one.terms or is_estimated]
    pairs = [(min(one.effort / effort, 1), figure(one)) for one in records]
    pairs = [pair for pair in pairs if math.isfinite(pair[1])]
    positions, values = trace_of([*pairs, *((1, value) for _, value in pairs[-1:])])
    best_so_far = np.maximum if request.is_distance else np.minimum
    return Trace(np.maximum.accumulate(positions), best_so_far.accumulate(values))
