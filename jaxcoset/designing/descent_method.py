"""The paper's descent on the small side, in chunks that are short enough to interrupt."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxcoset.algebra import columns
from jaxcoset.analysis import sums
from jaxcoset.descent.descend import MAX_ROUNDS, PAPER_STEP, descent_solver
from jaxcoset.descent.solver import run_until
from jaxcoset.metrics import Problem
from jaxcoset.objectives import log_weight_enumerator, missing_rank, representable
from jaxcoset.search.pool import Candidate, counted
from jaxcoset.support.devices import in_float64
from jaxcoset.support.forks import refuse_if_forked
from jaxcoset.support.progress import Update

_TRACED_SHARES = 256
# Codes with at most an eighth of all columns have many local minima. A finer step finds lower ones.
_SHORT_CODE_SHARE, _SHORT_CODE_FINENESS = 1 / 8, 3
_COARSEST_STEP = 0.1
# A chunk has at most this many rounds, and one at the dimension where a round takes about 0.1 s.
_LONGEST_CHUNK = 20
_SLOW_WEIGHTS_DIMENSION, _SLOW_SUBSPACES_DIMENSION = 16, 10


class Descent:
    """The descent on the logarithm of the metric's sum, which cannot overflow."""

    def __init__(self, problem: Problem, effort: float, seed: int) -> None:
        self._problem, self._effort, self._seed = problem, effort, seed
        points = 2**problem.dimension - 1
        self._q = np.full(points, 1 / points)
        self.records: list[tuple[int, NDArray]] = []
        self._record(0)

    def run(self, update: Update) -> None:
        refuse_if_forked()
        problem, bases = self._problem, sums.log_bases(self._problem)
        if problem.metric.from_weights:
            goal, chunk = _weights_goal, 2 ** (_SLOW_WEIGHTS_DIMENSION - problem.dimension)
        else:
            goal, bases = _subspaces_goal, representable(bases, problem.n)
            chunk = 10 ** (_SLOW_SUBSPACES_DIMENSION - problem.dimension)
        chunk = max(1, min(_LONGEST_CHUNK, chunk))
        typical = columns.random_counts(problem.n, problem.dimension, np.random.default_rng(0))
        rates = (bases, sums.log_sum_weights(problem, counted(problem.metric, typical, "").terms))
        is_short = problem.n <= _SHORT_CODE_SHARE * 2**problem.dimension
        fineness = self._effort * (_SHORT_CODE_FINENESS if is_short else 1)
        step = min(PAPER_STEP / fineness, _COARSEST_STEP) / problem.n

        with in_float64(only_cpu=False):
            most = min(int(MAX_ROUNDS * max(1, fineness)), 2**30)
            solver = descent_solver(
                goal, problem.n, problem.dimension, rates, step=step, max_rounds=most
            )
            state = solver.init(jax.random.key(self._seed))
            while not state.done:
                state, radius = run_until(solver, state, state.rounds + chunk)
                if np.isnan(q := np.asarray(state.q)).any():
                    raise FloatingPointError("the descent's gradient is not finite: use the search")
                self._q = q
                self._record(int(state.rounds))
                update(min(float(radius), 1))

    def best(self) -> Candidate:
        counts = columns.rounded_counts(self._q, self._problem.n)
        return counted(self._problem.metric, counts, "descent")

    def _record(self, rounds: int) -> None:
        stride = 1 + self._q.size // _TRACED_SHARES
        self.records.append((rounds, self._problem.n * self._q[::stride]))


def _weights_goal(q: Array, n: Array, rates: tuple[Array, Array]) -> Array:
    bases, weights = rates
    return (weights * jax.vmap(log_weight_enumerator, (None, None, 0))(q, n, bases)).sum()


def _subspaces_goal(q: Array, n: Array, rates: tuple[Array, Array]) -> Array:
    bases, weights = rates
    logs = [jnp.log(jnp.abs(missing_rank(q, n, log_base))) for log_base in bases]
    return (weights * jnp.stack(logs)).sum()
