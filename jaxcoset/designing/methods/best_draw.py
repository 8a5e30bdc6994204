"""The best of a few random codes, for sizes that are too large to search and can still be counted."""

from jaxcoset.algebra import gf2
from jaxcoset.analysis.exact import sums, weights
from jaxcoset.designing.methods.method import NO_TRACE, Outcome, Trace, Work
from jaxcoset.metrics import Problem

# The best of several draws is kept: this many codewords' worth.
_COUNTED_CODEWORDS = 2**26


class BestDraw:
    """Ranks uniformly random codes by their exact weights."""

    def __init__(self, problem: Problem, effort: float, seed: int) -> None:
        self._problem, self._effort, self._rng = (
            problem,
            effort,
            gf2.own_generator(seed, "the best of a few codes"),
        )
        self._best = Outcome(
            gf2.random_basis(problem.dimension, problem.n, self._rng)[0], None, "random"
        )

    def run(self) -> Work:
        problem = self._problem
        draws, matrix = (
            1 + int(self._effort * (_COUNTED_CODEWORDS >> problem.dimension) / 2),
            self._best.small_side,
        )
        for draw in range(draws):
            terms, kept = weights.weight_terms_of(matrix), self._best.terms
            if kept is None or sums.goal_rank(problem, terms) < sums.goal_rank(problem, kept):
                self._best = Outcome(matrix, terms, "random")
            matrix = gf2.random_basis(problem.dimension, problem.n, self._rng)[0]
            yield (draw + 1) / draws

    def best(self) -> Outcome:
        return self._best

    def trace(self) -> Trace:
        return NO_TRACE
