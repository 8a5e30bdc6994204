"""The job of searching for a code of one size, and measuring the best that is found."""

import math
from dataclasses import replace
from decimal import Decimal
from functools import partial

import numpy as np

from jaxcoset.algebra import gf2
from jaxcoset.algebra.order import spread_order
from jaxcoset.analysis import sums
from jaxcoset.analysis.distance import distance_of
from jaxcoset.analysis.estimate import Sampling
from jaxcoset.analysis.evaluators import PlainEvaluator
from jaxcoset.codes.coset import CosetCode, plain_code, size_of, small_side
from jaxcoset.designing.promise import Promised, Trace, measured_promise, trace_of
from jaxcoset.designing.request import Request
from jaxcoset.metrics import EQUIVOCATION_LOSS, Problem
from jaxcoset.search.construction import Generators, in_basis
from jaxcoset.search.pool import Candidate, Pool
from jaxcoset.search.wanted import GreatestDistance, LeastLeak, Wanted
from jaxcoset.support import precise
from jaxcoset.support.forks import one_blas_thread
from jaxcoset.support.limits import Size
from jaxcoset.support.progress import Update, part

_INTERRUPTED_SAMPLES = 128
_SEARCHING_SHARE = 0.8  # of the progress bar, where sampling follows


class SearchAtLength:
    """The search and the descent are loaded only once they run, since they need JAX."""

    def __init__(self, request: Request, n: int, effort: float) -> None:
        self._request, self._problem, self._effort = request, request.problem(n), effort
        self._size = Size(n, n - request.k)
        self._wanted, self._trace = wanted_for({self._size: request}), trace_of([])
        self._pool = Pool(partial(self._wanted.rank, self._size))

    def run(self, update: Update) -> Promised:
        """Search, and measure."""
        from jaxcoset.search.loop import Search

        searching = 1.0 if self._problem.has_exact_weights else _SEARCHING_SHARE
        if self._request.method == "descent":
            self._descend(part(update, 0, searching))
        else:
            search = Search(self._wanted, self._request.seed)
            self._pool = search.pools[self._size]
            search.add((self._size, one) for one in self._starts())
            search.run(self._effort, part(update, 0, searching))
        # The search chose by samples of its own, so these are fresh.
        return self.measured(Sampling(None, self._request.seed, part(update, searching, 1)))

    def so_far(self) -> Promised:
        """The best code so far, measured in haste."""
        return self.measured(Sampling(_INTERRUPTED_SAMPLES, self._request.seed))

    def measured(self, sampling: Sampling, share: float = 1) -> Promised:
        """The best code, with a promise that takes this share of the risk."""
        request = replace(self._request, risk=share * self._request.risk)
        effort = self._effort * self._wanted.units(self._pool.best_terms)
        return promised(request, self._problem, self._pool, effort, sampling, self._trace)

    def _descend(self, update: Update) -> None:
        from jaxcoset.designing.descent_method import Descent

        descent = Descent(self._problem, self._effort, self._request.seed)
        try:
            with one_blas_thread:
                descent.run(update)
        finally:
            self._pool.add(descent.best())
            self._trace = trace_of(descent.records)

    def _starts(self) -> list[Candidate]:
        from jaxcoset.search.methods import moved_over

        if (start := self._request.start) is None:
            return []
        guide = self._wanted.problem(self._size)
        rng = gf2.own_generator(self._request.seed, "a moved code")
        matrix = moved_over(small_side(start), size_of(start), guide, rng)
        is_given = size_of(start) == self._size
        return [
            Candidate(
                matrix, sums.terms_of(guide, matrix), "start", is_given=is_given, needs_swaps=True
            )
        ]


def wanted_for(requests: dict[Size, Request]) -> Wanted:
    """What a search must find for some requests, which differ only in their sizes."""
    size, request = next(iter(requests.items()))
    if request.is_distance:
        return GreatestDistance(list(requests), request.distance or math.inf)

    def meets_leak(terms: sums.Terms) -> bool:
        # chi2 is a bound on the loss.
        value = sums.leak_value(problems[size].metric, size, request.hardest_eps, terms)
        bits = precise.log2_of_one_plus(value) if request.is_min_entropy else value
        return bits <= Decimal(request.leak or 0)

    problems = {one: asked.problem(one.n) for one, asked in requests.items()}
    return LeastLeak(
        problems, None if request.leak is None else meets_leak, request.method != "anneal"
    )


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
    loss_terms = best.terms if problem.metric is EQUIVOCATION_LOSS else None
    promise = measured_promise(request, evaluator, loss_terms or None)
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
        return precise.log2(pool.rank(one.terms)[0]) if one.terms else one.estimate / math.log(2)

    records = [one for one in pool.records if one.terms or not problem.has_exact_weights]
    pairs = [(min(one.effort / effort, 1), figure(one)) for one in records]
    pairs = [pair for pair in pairs if math.isfinite(pair[1])]
    positions, values = trace_of([*pairs, *((1, value) for _, value in pairs[-1:])])
    best_so_far = np.maximum if request.is_distance else np.minimum
    return Trace(np.maximum.accumulate(positions), best_so_far.accumulate(values))
