"""The search for short codes by their light codewords, which needs no table of 2^d columns."""

import math

from jaxcoset import limits
from jaxcoset.algebra import ensemble, gf2
from jaxcoset.analysis import sums
from jaxcoset.designing.method import Candidate
from jaxcoset.designing.table_method import TableSearch, refined
from jaxcoset.forks import refuse_if_forked
from jaxcoset.metrics import Problem
from jaxcoset.progress import Update, part
from jaxcoset.search.quasi_cyclic import SHORT, ShortSearch

# Shares of the progress bar, by rough timing.
_SEARCHING_SHARE, _TABLE_SHARE = 0.9, 0.4
# Annealing takes part if a group with this many orbits can have them shorter than the code.
_MOST_ORBITS = 1024


class QuasiCyclicSearch:
    """Search on the side whose light codewords decide the leak. Where there is a table, use it too."""

    def __init__(self, problem: Problem, effort: float, seed: int) -> None:
        refuse_if_forked()
        self._problem, self._effort = problem, effort
        eps = sorted(problem.eps)[len(problem.eps) // 2]
        # MacWilliams' identity makes the two sums equivalent. The smaller rests on lighter codewords.
        self._on_checks = ensemble.mean_chi2(problem.n, problem.k, eps) <= 1
        rows, ratio = (problem.k, 1 - eps) if self._on_checks else (problem.kappa, eps / (2 - eps))
        self._search = ShortSearch(rows, problem.n, float(ratio), seed)
        has_groups = problem.n * _MOST_ORBITS >= 2**problem.dimension
        table_effort = effort * SHORT.table_effort(problem.dimension)
        self._table = (
            TableSearch(problem, table_effort, seed, with_swaps=True) if has_groups else None
        )
        self._ranked: list[Candidate] = []
        self.records: list[tuple[float, float]] = []

    def run(self, update: Update) -> None:
        start = 0.0 if self._table is None else _TABLE_SHARE
        if self._table is not None:
            self._table.run(part(update, 0, start))
            self._ranked.append(self._table.best())

        def record(share: float) -> None:
            score = self._search.best_score / math.log(2)
            is_news = share == 1 or not self.records or score < self.records[-1][1]
            if math.isfinite(score) and is_news:
                self.records.append((share, score))
            part(update, start, _SEARCHING_SHARE)(share)

        self._search.run(self._effort, record)
        if self._problem.has_exact_weights:
            self._rank_and_refine(part(update, _SEARCHING_SHARE, 1))

    def best(self) -> Candidate:
        if self._ranked:
            return min(self._ranked, key=lambda one: sums.goal_rank(self._problem, one.terms))
        if self._table is not None:
            return self._table.best()
        return Candidate(self._small_side(self._search.leaders()[0]), (), "quasi-cyclic")

    def _small_side(self, generator: gf2.Bits) -> gf2.Bits:
        return (
            generator if self._on_checks == self._problem.parity_side else gf2.null_space(generator)
        )

    def _rank_and_refine(self, update: Update) -> None:
        problem = self._problem
        finalists = self._search.leaders()[: max(1, SHORT.ranked_codewords >> problem.dimension)]
        for generator in finalists:
            matrix = self._small_side(generator)
            self._ranked.append(Candidate(matrix, sums.weight_terms_of(matrix), "quasi-cyclic"))
        if problem.dimension <= limits.TABLE_DIMENSION:
            moves = self._effort * min(SHORT.refined_points >> problem.dimension, problem.n)
            self._ranked.append(refined(problem, self.best(), math.ceil(moves), update))
