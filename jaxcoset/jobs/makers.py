"""The two ways to design a code. Each can give its best code at any moment."""

import math
from collections.abc import Generator
from contextlib import closing
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxcoset.algebra import columns, precise
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.algebra.subspaces.numbers import gaussian_binomial
from jaxcoset.analysis.exact import goal, sums
from jaxcoset.analysis.exact.sums import Terms
from jaxcoset.descent.geometry import box_of, is_settled, shares_of
from jaxcoset.descent.run import MAX_ROUNDS, STEPS_PER_GRADIENT, advance, uniform_start
from jaxcoset.descent.step import checked_settings
from jaxcoset.inputs.problem import Problem
from jaxcoset.objectives.leakage import log_word_sum, missing_rank, representable
from jaxcoset.search.portfolio import Search
from jaxcoset.search.refine import refine
from jaxcoset.search.structure import proven_optimum

Work = Generator[float, None, None]  # yields the share that is done

_TRACED_SHARES = 256
# Short codes have many local minima, and a finer step finds lower ones.
_SHORT_CODE_FINENESS = 3
# Codes with a low equivocation loss have a low word sum somewhere in this range of beta.
_LOSS_BETA_FACTORS = (0.75, 1.0, 0.5)


class Outcome(NamedTuple):
    """The columns of the small side, their terms, and what found them."""

    counts: Integers
    terms: Terms
    strategy: str


class Trace(NamedTuple):
    """The course of a design."""

    positions: NDArray  # [points], rounds of the descent, or shares of the search's work
    values: (
        NDArray  # [points, entries] of n q for the descent; [points] of log2 chi2 for the search
    )


def outcome_of(problem: Problem, counts: NDArray, strategy: str) -> Outcome:
    """Mend the rank of some columns, and count their terms."""
    counts = columns.with_full_rank(counts)
    return Outcome(counts, sums.metric_terms(problem.metric, counts), strategy)


class BySearch:
    """Search for low word sums; then, if the figure is something else, rank and refine by it."""

    def __init__(self, problem: Problem, effort: float, seed: int) -> None:
        self._problem, self._effort = problem, effort
        known = proven_optimum(problem.metric, problem.n, problem.dimension)
        self._known = None if known is None else outcome_of(problem, known, "structure")
        self._search = Search(problem.n, problem.dimension, _betas(problem), seed)
        self._ranked: list[Outcome] = []
        self._records: list[tuple[float, float]] = []

    def run(self) -> Work:
        needs_refining = self._problem.metric != "chi2" or len(self._problem.eps) > 1
        searching = 0.6 if needs_refining else 1.0
        if self._known is None:
            with closing(self._search.run(self._effort)) as work:
                for share in work:
                    self._record(share)
                    yield searching * share
            if needs_refining:
                yield from (
                    searching + (1 - searching) * share for share in self._rank_and_refine()
                )

    def best(self) -> Outcome:
        if self._known is not None:
            return self._known
        if not self._ranked:
            (leader, *_) = self._search.candidates(1)
            return outcome_of(self._problem, leader.counts, leader.strategy)
        return min(self._ranked, key=lambda outcome: goal.goal_rank(self._problem, outcome.terms))

    def trace(self) -> Trace:
        positions, values = np.reshape(self._records, (-1, 2)).T
        return Trace(positions, values)

    def _record(self, share: float) -> None:
        if not self._records or share >= min(self._records[-1][0] + 0.01, 1):
            terms = self._search.candidates(1)[0].terms
            chi2 = sums.metric_value("chi2", self._problem, self._problem.eps[0], terms)
            self._records.append((share, precise.log2(chi2)))

    def _rank_and_refine(self) -> Work:
        problem = self._problem
        # How many exact values or gradients fit in about a second.
        size = (
            2**problem.dimension * 20
            if problem.metric == "chi2"
            else gaussian_binomial(problem.dimension, problem.dimension // 2)
        )
        pace = 1e8 / (size + 1e5) / len(problem.eps)
        shortlist = self._search.candidates(math.ceil(min(64, self._effort * (3 + pace))))
        for done, candidate in enumerate(shortlist, 1):
            self._ranked.append(outcome_of(problem, candidate.counts, candidate.strategy))
            yield 0.3 * done / len(shortlist)
        leaders = sorted(self._ranked, key=lambda outcome: goal.goal_rank(problem, outcome.terms))
        leaders = leaders[: 1 + 3 * (pace > 10)]
        moves = math.ceil(self._effort * min(3 + 0.4 * pace, 2**problem.dimension))
        for index, leader in enumerate(leaders):
            counts = leader.counts
            for move, counts in enumerate(refine(problem, leader.counts, leader.terms, moves), 1):  # noqa: B007
                yield 0.3 + 0.7 * (index + move / moves) / len(leaders)
            if counts is not leader.counts:
                self._ranked.append(outcome_of(problem, counts, "refinement"))


class ByDescent:
    """The paper's descent on the small side, in legs that are short enough to interrupt."""

    def __init__(self, problem: Problem, effort: float, seed: int) -> None:
        self._problem, self._effort, self._seed = problem, effort, seed
        points = 2**problem.dimension - 1
        self._q = np.full(points, 1 / points)
        self._records: list[tuple[int, NDArray]] = []
        self._record(0)

    def run(self) -> Work:
        problem = self._problem
        is_chi2 = problem.metric == "chi2"
        bases = goal.log_bases(problem)
        typical = outcome_of(
            problem,
            columns.random_counts(problem.n, problem.dimension, np.random.default_rng(0)),
            "",
        )
        rates = (
            bases if is_chi2 else representable(bases, problem.n),
            goal.log_sum_weights(problem, typical.terms),
        )
        leg = max(
            1, min(20, 2 ** (16 - problem.dimension) if is_chi2 else 10 ** (10 - problem.dimension))
        )
        with jax.enable_x64(not (is_chi2 and jax.default_backend() == "tpu")):
            n = jnp.asarray(problem.n, float)
            is_short = 8 * problem.n <= 2**problem.dimension
            fineness = self._effort * (_SHORT_CODE_FINENESS if is_short else 1)
            settings = checked_settings(problem.n, n.dtype, min(1e-3 / fineness, 0.1) / problem.n)
            key, state = jax.random.key(self._seed), uniform_start(n, problem.dimension, n.dtype)
            slack = float((state.angles.sin**2).sum())
            for until in range(leg, int(MAX_ROUNDS * max(1, fineness)), leg):
                if is_settled(state.angles):
                    break
                objective = _chi2_goal if is_chi2 else _loss_goal
                state = advance(
                    objective, STEPS_PER_GRADIENT, state, n, rates, key, settings, np.int32(until)
                )
                self._q = np.asarray(shares_of(state.angles, box_of(n, self._q.size)))
                self._record(int(state.rounds))
                yield math.sqrt(max(0, 1 - float((state.angles.sin**2).sum()) / slack))

    def best(self) -> Outcome:
        return outcome_of(
            self._problem, columns.rounded_counts(self._q, self._problem.n), "descent"
        )

    def trace(self) -> Trace:
        return Trace(*map(np.array, zip(*self._records, strict=True)))

    def _record(self, rounds: int) -> None:
        self._records.append(
            (rounds, self._problem.n * self._q[:: 1 + self._q.size // _TRACED_SHARES])
        )


def _betas(problem: Problem) -> tuple[float, ...]:
    """The word sums to search on, the most typical first."""
    betas = sorted({-sums.log_base("chi2", problem, eps) / 2 for eps in problem.eps})
    spread = betas if len(betas) <= 5 else np.quantile(betas, np.linspace(0, 1, 5)).tolist()
    middle = spread[len(spread) // 2]
    factors = (1.0,) if problem.metric == "chi2" else _LOSS_BETA_FACTORS
    return tuple(dict.fromkeys([middle * factor for factor in factors] + spread))


def _chi2_goal(q: Array, n: Array, rates: tuple[Array, Array]) -> Array:
    bases, weights = rates
    return (weights * jax.vmap(log_word_sum, (None, None, 0))(q, n, bases)).sum()


def _loss_goal(q: Array, n: Array, rates: tuple[Array, Array]) -> Array:
    bases, weights = rates
    return jnp.stack(
        [weights[i] * jnp.log(jnp.abs(missing_rank(q, n, bases[i]))) for i in range(len(bases))]
    ).sum()
