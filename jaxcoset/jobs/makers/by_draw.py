"""Uniformly random codes, which no search can improve on at great lengths."""

import numpy as np

from jaxcoset.algebra import gf2
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.analysis.exact import goal, weights
from jaxcoset.codes.decoders.bch import Bch, field_bits
from jaxcoset.jobs.lengths import Link
from jaxcoset.jobs.makers.outcome import Outcome, Trace, Work, trace_of
from jaxcoset.problems.problem import Problem

# Where weights can be counted, the best of several draws is kept: this many codewords' worth.
_COUNTED_CODEWORDS = 2**26


class ByDraw:
    """One random code, or the best of a few where they can be ranked exactly."""

    def __init__(self, problem: Problem, effort: float, seed: int) -> None:
        self._problem, self._effort, self._rng = problem, effort, np.random.default_rng(seed)
        self._best = Outcome(
            random_basis(problem.dimension, problem.n, self._rng)[0], None, "random"
        )

    def run(self) -> Work:
        problem = self._problem
        if not problem.has_exact_weights:
            return
        draws, matrix = (
            1 + int(self._effort * (_COUNTED_CODEWORDS >> problem.dimension) / 2),
            self._best.small_side,
        )
        for draw in range(draws):
            terms, kept = weights.weight_terms_of(matrix), self._best.terms
            if kept is None or goal.goal_rank(problem, terms) < goal.goal_rank(problem, kept):
                self._best = Outcome(matrix, terms, "random")
            matrix = random_basis(problem.dimension, problem.n, self._rng)[0]
            yield (draw + 1) / draws

    def best(self) -> Outcome:
        return self._best

    def trace(self) -> Trace:
        return trace_of([])


def random_basis(rows: int, n: int, rng: np.random.Generator) -> tuple[Bits, Integers]:
    """A uniformly random subspace in reduced echelon form, which is quick to load, and its pivots."""
    pivots: list[int] = []
    for column, draw in enumerate(rng.random(n)):
        # The chance that a random subspace of the remaining columns is not zero on the first.
        if draw * (1 - 0.5 ** (n - column)) < 1 - 0.5 ** (rows - len(pivots)):
            pivots.append(column)
    basis = gf2.random_bits((rows, n), rng)
    basis[:, pivots] = 0
    for row, pivot in zip(basis, pivots, strict=True):
        row[:pivot], row[pivot] = 0, 1
    return basis, np.array(pivots, np.int64)


def nested_generators(link: Link, k: int, rng: np.random.Generator) -> tuple[Bits, Bits]:
    """G and G' of a uniformly random base code inside the link's outer code."""
    rows = link.kappa + k
    if link.errors:
        # Reversed twice, so that the basis comes out in echelon form.
        checks = Bch(link.n, field_bits(link.n), link.errors).checks()
        outer = gf2.null_space(checks[:, ::-1])[::-1, ::-1]
    else:
        outer = random_basis(rows, link.n, rng)[0]
    mixing, pivots = random_basis(link.kappa, rows, rng)
    free = np.setdiff1d(np.arange(rows), pivots)
    return outer[pivots] ^ gf2.product(mixing[:, free], outer[free]), outer[free]
