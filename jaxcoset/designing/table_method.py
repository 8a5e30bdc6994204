"""The default method, for a table of all 2^d columns: a regular part, annealing, and then swaps."""

import math
from decimal import Decimal
from itertools import chain, cycle, islice, pairwise, zip_longest

import jax
import numpy as np

from jaxcoset import precise
from jaxcoset.algebra import columns, gf2
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.algebra.subspaces import gaussian_binomial
from jaxcoset.analysis import sums
from jaxcoset.analysis.sums import Terms
from jaxcoset.descent.annealing import Annealing
from jaxcoset.designing.method import Candidate, counted
from jaxcoset.devices import run_sharded, seeded_map
from jaxcoset.metrics import CHI2, Problem
from jaxcoset.progress import Update, part
from jaxcoset.search import swaps
from jaxcoset.search.structure import Reduction, proven_optimum, reduce

_MOST_BETAS = 5
_POOL_CODES, _POOL_ENTRIES = 64, 2**27
# The swaps were tuned with annealing, on the same sizes. Each wave starts from the best codes so far.
_WAVES, _WALKS = 3, 8
# By the least dimension that each serves: the batches of walks in a wave, and their steps.
_SWAPS = {
    0: (2, 64),
    6: (2, 400),
    9: (2, 800),
    10: (4, 600),
    11: (4, 400),
    12: (4, 250),
    14: (4, 120),
    17: (2, 20),
}
# Outside this range of beta sqrt(n), float32 no longer sees the order of codes.
_SWAP_STEEPNESS = (0.3, 6.0)
_STEEP_SPREAD = 0.3
# Dense codes have few local minima, and the columns beside a regular part matter less.
_DENSE_EFFORT, _REMAINDER_EFFORT = 0.3, 0.4
# A regular part is only a heuristic. Swaps may move it too, up to this dimension, if beta n is
# above this multiple of the dimension, or the dimension is tiny.
_LOOSENED_DIMENSION, _LOOSENED_STEEPNESS, _TINY_DIMENSION = 13, 4, 6
# Ranking and refining by the exact metric each get about a second at effort 1.
_SUBSPACES_PER_SECOND, _CODEWORDS_PER_SECOND, _MOST_SUMS_PER_SECOND = 1e8, 5e6, 330
_FEWEST_RANKED, _MOST_REFINED, _MOVES_PER_SUM = 3, 4, 0.4


class TableSearch:
    """Lowers the weight enumerator. If the metric is something else, the metric ranks the best codes."""

    def __init__(self, problem: Problem, effort: float, seed: int, *, with_swaps: bool) -> None:
        self._problem, self._effort, self._with_swaps = problem, effort, with_swaps
        self._rng, self._betas = gf2.own_generator(seed, "annealed codes"), _betas_for(problem)
        capacity = min(_POOL_CODES, max(_WALKS, _POOL_ENTRIES // (problem.n * problem.dimension)))
        self._pools = [_Pool(beta, capacity) for beta in self._betas]
        self._ranked: list[Candidate] = []
        self.records: list[tuple[float, float]] = []

        self._reduction = _, rest, inner = reduce(problem.n, problem.dimension)
        # Independent columns are optimal if there are few enough.
        units = np.bincount(1 << np.arange(min(rest, inner)), minlength=2**inner)
        known = units if rest <= inner else proven_optimum(CHI2, rest, inner)
        self._is_rest_solved = known is not None
        first = columns.random_counts(rest, inner, self._rng) if known is None else known
        self._keep(self._reduction.lift(first), "random" if known is None else "structure")
        if (optimum := proven_optimum(problem.metric, problem.n, problem.dimension)) is not None:
            self._ranked = [counted(problem.metric, optimum, "structure")]

    def run(self, update: Update) -> None:
        if self._ranked:
            return
        problem, reduction = self._problem, self._reduction
        needs_ranking = not problem.metric.from_weights or len(problem.eps) > 1
        searched = 0.6 if needs_ranking else 1.0
        annealed = 0.8 if self._with_swaps else 1.0

        def record(share: float) -> None:
            if not self.records or share >= min(self.records[-1][0] + 0.01, 1):
                chi2 = sums.leak_value(CHI2, problem, problem.eps[0], self._leaders(1)[0].terms)
                self.records.append((share, precise.log2(chi2)))
            update(searched * share)

        if not self._is_rest_solved:
            Annealing(
                reduction.n,
                reduction.dimension,
                self._betas[0],
                self._rng,
                lambda counts, strategy: self._keep(reduction.lift(counts), strategy),
            ).run(
                self._effort * (_REMAINDER_EFFORT if reduction.n < problem.n else 1),
                part(record, 0, annealed),
            )
            if self._with_swaps:
                self._swap(reduction, part(record, annealed, 1))
        if self._with_swaps and self._is_worth_loosening():
            whole = Reduction(0 * reduction.fixed, problem.n, problem.dimension)
            self._swap(whole, part(record, 1, 1))
        if needs_ranking:
            self._rank_and_refine(part(update, searched, 1))

    def best(self) -> Candidate:
        if self._ranked:
            return min(self._ranked, key=lambda one: sums.goal_rank(self._problem, one.terms))
        return self._by_metric(self._leaders(1)[0])

    def _keep(self, counts: Integers, strategy: str) -> None:
        candidate = counted(CHI2, counts, strategy)
        for pool in self._pools:
            pool.add(candidate)

    def _leaders(self, count: int) -> list[Candidate]:
        """Distinct codes: the `count` best for each beta, the best ones first."""
        rows = zip_longest(*(pool.best[:count] for pool in self._pools))
        by_place = filter(None, chain.from_iterable(rows))
        return list({one.terms: one for one in by_place}.values())

    def _by_metric(self, candidate: Candidate) -> Candidate:
        counts = columns.counts_of(candidate.small_side)
        return candidate._replace(terms=sums.metric_terms(self._problem.metric, counts))

    def _is_worth_loosening(self) -> bool:
        n, dimension = self._problem.n, self._problem.dimension
        is_steep = max(self._betas) * min(n, 2**dimension) > _LOOSENED_STEEPNESS * dimension
        return self._reduction.n < n and (
            dimension <= _TINY_DIMENSION or (is_steep and dimension <= _LOOSENED_DIMENSION)
        )

    def _swap(self, reduction: Reduction, update: Update) -> None:
        """Waves of tabu walks over the columns that the reduction leaves free."""
        _, n, dimension = reduction
        batches, steps = _SWAPS[max(least for least in _SWAPS if least <= dimension)]
        effort = self._effort * (_DENSE_EFFORT if 3 * n > 2**dimension > 64 else 1)
        batches, steps = math.ceil(batches * effort), math.ceil(steps * min(1, batches * effort))

        def walk(starts: list[Integers], rng: np.random.Generator, _: Update) -> Integers:
            beta = rng.choice(self._betas) * rng.lognormal(0, _STEEP_SPREAD)
            beta = np.clip(beta, *np.divide(_SWAP_STEEPNESS, math.sqrt(min(n, 2**dimension))))
            batch = np.array(starts, np.int32), rng.integers(2**32, size=_WALKS, dtype=np.uint32)
            with jax.enable_x64(False):
                return run_sharded(swaps.walk, batch, np.float32(beta), np.int32(steps))

        for start, stop in pairwise(np.linspace(0, 1, _WAVES + 1)):
            leaders = self._leaders(batches * _WALKS // 2)
            all_counts = (columns.counts_of(one.small_side) for one in leaders)
            starts = [(counts - reduction.fixed)[: 2**dimension] for counts in all_counts]
            if reduction is not self._reduction:
                fresh = range(batches * _WALKS // 2)
                starts += [columns.random_counts(n, dimension, self._rng) for _ in fresh]
            starts = list(islice(cycle(starts), batches * _WALKS))
            tasks = [starts[first::batches] for first in range(batches)]
            for ends in seeded_map(walk, tasks, self._rng, part(update, start, stop)):
                for counts in ends:
                    self._keep(reduction.lift(counts), "swaps")

    def _rank_and_refine(self, update: Update) -> None:
        problem, affordable = self._problem, _exact_sums_per_second(self._problem)
        shortlist = self._leaders(math.ceil(self._effort * (_FEWEST_RANKED + affordable)))
        ranked = 0.3 if self._with_swaps else 1.0
        for done, candidate in enumerate(shortlist, 1):
            self._ranked.append(self._by_metric(candidate))
            update(ranked * done / len(shortlist))
        if not self._with_swaps:
            return
        leaders = sorted(self._ranked, key=lambda one: sums.goal_rank(problem, one.terms))
        leaders = leaders[: min(math.ceil(affordable), _MOST_REFINED)]
        moves = min(_FEWEST_RANKED + _MOVES_PER_SUM * affordable, 2**problem.dimension)
        ends = pairwise(np.linspace(ranked, 1, len(leaders) + 1))
        for leader, (start, stop) in zip(leaders, ends, strict=True):
            self._ranked.append(
                refined(problem, leader, math.ceil(self._effort * moves), part(update, start, stop))
            )


def refined(problem: Problem, start: Candidate, moves: int, update: Update) -> Candidate:
    """The best code on a walk that the metric's own gradient guides."""
    counts = columns.counts_of(start.small_side)
    best = swaps.refine(problem, counts, start.terms, moves, update)
    return start if best is counts else counted(problem.metric, best, "refinement")


class _Pool:
    """Distinct codes in the exact order of their weight enumerators. The first to find one keeps the credit."""

    def __init__(self, beta: float, capacity: int) -> None:
        # At small beta, codes first differ in high powers of beta.
        self._digits, self._capacity = 50 + 12 * max(0, -Decimal(beta).adjusted()), capacity
        with precise.digits(self._digits):
            self._ratio = Decimal(-2 * beta).exp()
        self._enumerators: dict[Terms, Decimal] = {}
        self.best: list[Candidate] = []

    def add(self, candidate: Candidate) -> None:
        if candidate.terms not in self._enumerators:
            with precise.digits(self._digits):
                self._enumerators[candidate.terms] = precise.polynomial(
                    candidate.terms, self._ratio
                )
            # One assignment, so that an interrupt finds the pool in order.
            ranked = sorted([*self.best, candidate], key=lambda one: self._enumerators[one.terms])
            self.best = ranked[: self._capacity]


def _betas_for(problem: Problem) -> tuple[float, ...]:
    """The weight enumerators to search on, the most typical first. beta is -ln(base) / 2."""
    betas = sorted({-CHI2.log_base(problem, eps) / 2 for eps in problem.eps})
    if len(betas) > _MOST_BETAS:
        betas = np.quantile(betas, np.linspace(0, 1, _MOST_BETAS)).tolist()
    middle = betas[len(betas) // 2]
    return tuple(dict.fromkeys([middle * factor for factor in problem.metric.beta_factors] + betas))


def _exact_sums_per_second(problem: Problem) -> float:
    dimension = problem.dimension
    if problem.metric.from_weights:
        rate = _CODEWORDS_PER_SECOND / 2**dimension
    else:
        rate = _SUBSPACES_PER_SECOND / gaussian_binomial(dimension, dimension // 2)
    return min(rate, _MOST_SUMS_PER_SECOND) / len(problem.eps)
