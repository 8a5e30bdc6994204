"""`anneal`: the engine of `design`, for any objective of the weights and any optax optimizer."""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import optax
from numpy.typing import ArrayLike

from jaxcoset.algebra import gf2
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.algebra.order import spread_order
from jaxcoset.analysis import sums
from jaxcoset.descent.optimizers import current_optimizer
from jaxcoset.metrics import Problem
from jaxcoset.search.construction import Construction, construction_of
from jaxcoset.search.engine.batches import annealed_codes
from jaxcoset.search.engine.goal import WeightObjective
from jaxcoset.search.engine.task import Task
from jaxcoset.search.loop import Search
from jaxcoset.search.pool import Candidate, Method, Pool, Visit
from jaxcoset.search.wanted import Wanted
from jaxcoset.support import checks, limits
from jaxcoset.support.errors import DesignInterrupted
from jaxcoset.support.forks import refuse_if_forked
from jaxcoset.support.limits import Size
from jaxcoset.support.names import public
from jaxcoset.support.progress import Update, progress_bar


@public
@dataclass(frozen=True, eq=False)
class Annealed:
    """A matrix that `anneal` found.

    Attributes:
        matrix: Bits of shape (dimension, n), of full rank.
        value: The objective of the code that its rows generate, at the true weights and in float64.
        strategy: What found it: "tied annealing", "tied swaps", "free annealing", "swaps", "start" or "random".
        effort: How much had been spent by then.
        others: The runners-up, and each code that led for a time, as `Annealed` too and the best
            first. Use them to choose by a figure that has no gradient.
        construction: The group and the orbits that the matrix is made of, or None if no group
            describes it.
    """

    matrix: Bits = field(repr=False)
    value: float
    strategy: str
    effort: float = field(repr=False)
    others: tuple["Annealed", ...] = field(default=(), repr=False)
    construction: Construction | None = field(default=None, repr=False)


def anneal(
    objective: WeightObjective,
    n: int,
    dimension: int,
    optimizer: optax.GradientTransformation | None = None,
    effort: float = 1.0,
    seed: int = 0,
    progress: bool | Update = False,
    *,
    start: ArrayLike | None = None,
    fixed: ArrayLike | None = None,
    allowed: ArrayLike | None = None,
    swaps: bool = True,
) -> Annealed:
    """Find a binary matrix whose codewords have a low objective, by annealing under symmetry groups.

    It runs the search of `anneal_under` on one batch of groups after another, and ranks the codes in
    float64. Ctrl-C raises `DesignInterrupted`, which holds the best matrix so far.

    Args:
        objective: A differentiable function `objective(weights, counts)` that gives one number. The
            nonzero codewords fall into classes, and counts[i] of them have the weight weights[i]. A
            count may be zero, and neither need be whole. The numbers in a `jax.tree_util.Partial`
            are traced, so a sweep over them compiles once.
        n: The number of columns.
        dimension: The number of rows, at most 20.
        optimizer: Any optax optimizer, such as `optax.adam(0.3)`. It is shown the gradient that
            `optax_solver` describes, and its updates fade over a run. The default is momentum.
        effort: Scales the work. With one seed, more effort never gives a worse result than a lesser
            effort of 1/16 or more.
        seed: The same seed and effort give the same matrix on the same CPU.
        progress: Whether a long run shows a bar, or a function to call with the share that is done.
        start: A matrix to improve, or a stack of them. The result is never worse.
        fixed: A matrix that the result must begin with.
        allowed: The columns that may be used beside those, as booleans in the order of q: entry i is
            for the column whose bits spell i + 1, with the lowest in row 0. With `fixed` or
            `allowed`, no group is used.
        swaps: Whether swaps of orbits and of single columns polish the best matrices. If not, more
            runs of the optimizer do.

    Returns:
        The matrix and its value. You choose its side, with `CosetCode` or `CosetCode.from_parity_check`.

    Example:
        >>> found = jc.anneal(jc.log_enumerator(0.2), n=8, dimension=4)
        >>> jc.evaluate(jc.CosetCode.from_parity_check(found.matrix)).lightest_weight
        4
    """
    refuse_if_forked()
    n = checks.whole_number("n", n, 1, limits.LENGTH)
    dimension = checks.whole_number("dimension", dimension, 1, min(n, limits.TABLE_DIMENSION))
    effort, seed = checks.real_number("effort", effort, 0, limits.EFFORT), checks.seed(seed)
    optimizer = None if optimizer is None else current_optimizer(optimizer)
    task = Task(objective, n, dimension, fixed, allowed)
    starts = [
        Candidate(one, sums.weight_terms_of(one), "start", is_given=True)
        for one in (() if start is None else task.checked_starts(start))
    ]
    drawn = task.with_full_rank(task.random_code(gf2.own_generator(seed, "annealed codes")))

    def propose(visit: Visit) -> list[Candidate]:
        return annealed_codes(
            task, visit.work, () if visit.work.start else starts, optimizer, bool(swaps)
        )

    search = Search(wanted := _LeastObjective(task), seed, [Method(lambda *_: True, propose)])
    (pool,) = search.pools.values()
    for one in (*starts, Candidate(task.matrix_of(drawn), sums.weight_terms(drawn), "random")):
        search.add([(wanted.sizes[0], one)])
    with progress_bar(progress, "Annealing") as update:
        try:
            search.run(effort, update)
        except KeyboardInterrupt:
            raise DesignInterrupted(_result(task, pool, effort)) from None
    return _result(task, pool, effort)


class _LeastObjective(Wanted):
    """A user's own objective, which only the engine can lower."""

    def __init__(self, task: Task) -> None:
        self.sizes, self._value = [Size(task.n, task.n - task.dimension)], cache(task.value)

    def rank(self, size: Size, terms: sums.Terms) -> Any:
        return self._value(terms)

    def problem(self, size: Size) -> Problem:
        raise TypeError("an objective of the weights is no leak")


def _result(task: Task, pool: Pool, effort: float) -> Annealed:
    def annealed(one: Candidate) -> Annealed:
        kept = task.n if one.is_given else task.fixed_matrix.shape[1]
        matrix = np.ascontiguousarray(one.small_side[:, spread_order(one.small_side, kept)])
        value, made = pool.rank(one.terms), construction_of(matrix, one.generators)
        return Annealed(matrix, value, one.strategy, min(one.effort, effort), construction=made)

    distinct = {one.terms: one for one in (*pool.records, *pool.leaders)}
    ranked = sorted(distinct.values(), key=lambda one: (pool.rank(one.terms), one.effort))
    best, *others = map(annealed, ranked)
    return replace(best, others=tuple(others))
