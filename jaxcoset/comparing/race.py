"""A race: optimizers side by side, on one problem and one budget, in free runs or driving the whole engine."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import lax
from numpy.typing import NDArray

from jaxcoset.algebra import columns
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.analysis import averages, sums
from jaxcoset.codes.coset import CosetCode, small_side
from jaxcoset.comparing.race_result import RANDOM, OptimizerComparison, OptimizerRow, final_logs
from jaxcoset.comparing.tuning import tuned_rate
from jaxcoset.descent.descend import descent_solver
from jaxcoset.descent.optimize import optax_solver
from jaxcoset.descent.optimizers import heavy_ball
from jaxcoset.descent.solver import DescentPath, Solver, round_to_code, run_to_end, value_at
from jaxcoset.descent.surrogates import Direct, Objective, surrogate_for
from jaxcoset.metrics import checked_problem
from jaxcoset.objectives import chi2, equivocation_loss, flip_information, parity_check_chi2
from jaxcoset.search.engine.anneal import anneal
from jaxcoset.search.engine.batches import RunsFailed
from jaxcoset.search.engine.goal import log_enumerator
from jaxcoset.search.engine.pure import anneal_under, group_tables
from jaxcoset.search.engine.task import Task
from jaxcoset.search.wanted import log_ratio_for
from jaxcoset.support import checks, limits, precise
from jaxcoset.support.devices import in_float64
from jaxcoset.support.errors import InputError

Entrant: TypeAlias = optax.GradientTransformation | Callable[[Any], optax.GradientTransformation]

DESCENT, DEFAULT, NO_STEPS = "paper's descent", "our default", "no steps"
_TUNING_GROUPS = 4
_SNAPSHOTS = 50
# The descent's step, times n and the budget. It gets the finest that reaches a corner in time.
_DESCENT_PACES = (0.25, 0.5, 1, 2, 4, 8, 16, 32)
_COARSEST_STEP = 0.5
_LEAST_USUAL = 1e-300  # so that a value can be divided by it


def compare_optimizers(
    optimizers: Mapping[str, Entrant],
    n: int,
    kappa: int,
    eps: Any,
    *,
    objective: Callable[..., Any] = chi2,
    seeds: int = 8,
    steps: int = 1000,
    parity_check: bool = False,
    tied: bool = False,
    effort: float = 1.0,
    swaps: bool = True,
) -> OptimizerComparison:
    """Run optax optimizers beside the paper's descent and random codes.

    Each gets the same keys and the same number of steps. A line search takes gradients of its own
    on top, which show in the seconds. If any of yours is tuned, ours gets the same tuning. Otherwise
    the descent's step is the finest that ends within the budget.
    In a tied race, the rows beside yours are our default optimizer, no steps at all, and random codes.

    Args:
        optimizers: By name. One that is a function of its learning rate, such as `optax.adam`, is
            tuned first, on other seeds. That takes the time of about 160 runs.
        n: The length of the code.
        kappa: The number of rows of its matrix.
        eps: For the objective. With several, a built-in one becomes its geometric mean over them.
        objective: A function `objective(q, n, eps)`, as for `descent_solver`. A tied race takes
            `chi2` or `parity_check_chi2`, or else a function of (weights, counts), as for `anneal`.
        seeds: The runs of each optimizer, with the keys `jax.random.key(0)` and on.
        steps: The budget of gradients of each run.
        parity_check: Whether the q of your own objective describes the parity-check matrix.
        tied: Whether each optimizer drives the whole of `anneal`, in place of one free run. For chi2
            it works on the code's small side, so either of k and kappa may be large.
        effort, swaps: For `anneal`, in a tied race. Swaps hide much of the difference between optimizers.

    Returns:
        A row for each. Print it for a table, or draw it with `plots.optimizers`.

    Example:
        >>> race = jc.compare_optimizers({"adam": optax.adam(0.1)}, 8, 4, 0.5, seeds=3, steps=100)
        >>> race.rows[-1].name, round(race.rows[0].best, 4)
        ('random codes', 0.8789)
    """
    ours = {DEFAULT, NO_STEPS, RANDOM} if tied else {DESCENT, RANDOM}
    if not isinstance(optimizers, Mapping) or ours & optimizers.keys():
        raise InputError(
            "optimizers must map names of your own to optimizers, such as {'adam': optax.adam(0.1)}"
        )
    n, seeds = checks.whole_number("n", n, 2), checks.whole_number("seeds", seeds, 1)
    steps = checks.whole_number("steps", steps, 1)
    function = getattr(objective, "func", objective)
    of_checks = parity_check or function in (parity_check_chi2, flip_information)
    if tied:
        contest = _Contest(objective, n, kappa, eps, of_checks)
        rows, marks = _tied_race(optimizers, contest, seeds, effort, swaps)
    else:
        is_several = not isinstance(surrogate_for(objective), Direct) and np.ndim(eps)
        rates = np.array(checks.erasure_rates(eps)) if is_several else eps
        # A leak can be too small for float32.
        with in_float64(only_cpu=False) if is_several else nullcontext():
            rows, marks = _free_race(
                optimizers, objective, n, kappa, rates, of_checks, seeds, steps
            )
    ranked = tuple(sorted(rows, key=lambda row: (row.median, final_logs(row)[1] or 0)))
    k, problem = kappa if of_checks else n - kappa, None
    if function is (parity_check_chi2 if of_checks else chi2) or (
        function is equivocation_loss and not of_checks
    ):
        problem = checked_problem(n, None, k, eps, function.__name__.removeprefix("parity_check_"))
    return OptimizerComparison(n, kappa, seeds, steps, ranked, marks, k, bool(tied), problem)


def _is_to_tune(entrant: Any) -> bool:
    return callable(entrant) and not hasattr(entrant, "update")


def _relative_sum(objective: Objective) -> Objective:
    """Near a random code, this has the gradient of the geometric mean, whose logarithms a relaxed q may not have."""

    def total(q: jax.Array, n: jax.Array, pairs: tuple[jax.Array, jax.Array]) -> jax.Array:
        return jnp.stack([objective(q, n, eps) for eps in pairs[0]]) @ (1 / pairs[1])

    return total


class _Finish(NamedTuple):
    """A code of a tied race."""

    value: float  # log2 of chi2, or else the user's objective
    share: float  # of the effort, when it was found
    counts: Integers


class _Contest:
    """The problem of a tied race: what `anneal` lowers, and the value and the code of a matrix."""

    def __init__(self, objective: Any, n: int, kappa: int, eps: Any, of_checks: bool) -> None:
        function = getattr(objective, "func", objective)
        if function in (equivocation_loss, flip_information):
            raise InputError("a tied race needs an objective that the weights decide, such as chi2")
        self.objective, self.n, self.dimension, self._of_checks = objective, n, kappa, of_checks
        self._problem = None
        if function in (chi2, parity_check_chi2):
            true_kappa = n - kappa if function is parity_check_chi2 else kappa
            self._problem = problem = checked_problem(n, true_kappa, None, eps, "chi2")
            self.objective = log_enumerator(math.exp(log_ratio_for(problem)))
            self.dimension, self._of_checks = problem.dimension, problem.parity_side
        checks.whole_number("kappa", self.dimension, 1, min(n - 1, limits.TABLE_DIMENSION))
        self._task = Task(self.objective, n, self.dimension)

    def tuned_rate(self, name: str, build: Any, swaps: bool) -> float:
        tables = group_tables(self.dimension, self.n, _TUNING_GROUPS)

        def run(rate: jax.Array, key: jax.Array) -> jax.Array:
            return anneal_under(
                tables, self.objective, self.n, key, build(jnp.float32(rate)), swaps=swaps
            ).value

        return tuned_rate(name, run, np.asarray)

    def finish(self, counts: Integers, share: float) -> _Finish:
        if self._problem is None:
            value = self._task.value(sums.weight_terms(counts))
        else:
            value = precise.log2(sums.goal_value(self._problem, sums.weight_terms(counts)))
        return _Finish(value, share, counts)

    def row(
        self, name: str, runs: list[list[_Finish]], shares: NDArray, seconds: float
    ) -> OptimizerRow:
        """From the codes of each run. A failed run has none."""
        so_far = np.full((len(runs), len(shares)), np.inf)
        for values, run in zip(so_far, runs, strict=True):
            for one in run:
                values[(shares >= one.share) & (values > one.value)] = one.value
        best = min(chain.from_iterable(runs), key=lambda one: one.value, default=None)
        code = (
            round_to_code(best.counts[1:], self.n, parity_check=self._of_checks) if best else None
        )
        logs = None if self._problem is None else so_far
        with np.errstate(over="ignore"):
            values = so_far if logs is None else np.exp2(logs)
        least, median = float(values.min()), float(np.median(values[:, -1]))
        return OptimizerRow(
            name, least, median, seconds, code, runs.count([]), values * np.nan, values, logs
        )


def _tied_race(
    optimizers: Mapping[str, Any], contest: _Contest, seeds: int, effort: float, swaps: bool
) -> tuple[list[OptimizerRow], NDArray]:
    ours = heavy_ball if any(map(_is_to_tune, optimizers.values())) else None
    entrants, rates = {NO_STEPS: optax.set_to_zero(), DEFAULT: ours, **optimizers}, {}
    for name, build in entrants.items():
        if _is_to_tune(build):
            rates[name] = contest.tuned_rate(name, build, swaps)
            entrants[name] = build(rates[name])
    runs: dict[str, list[list[_Finish]]] = defaultdict(list)
    times: dict[str, list[float]] = defaultdict(list)
    n, dimension = contest.n, contest.dimension
    search = partial(anneal, contest.objective, n, dimension, effort=effort, swaps=swaps)
    for seed in range(seeds):
        # These runs draw the groups and compile the kernels, so that no entrant's time includes that.
        for optimizer in [None] if seed else entrants.values():
            with suppress(RunsFailed):
                search(optimizer, seed=seed)
        for name, optimizer in entrants.items():
            started, found = time.perf_counter(), []
            with suppress(RunsFailed):
                found = [best := search(optimizer, seed=seed), *best.others]
            times[name].append(time.perf_counter() - started)
            shares = [min(one.effort / effort, 1) for one in found]
            codes = (columns.counts_of(one.matrix) for one in found)
            runs[name].append(list(map(contest.finish, codes, shares)))
        drawn = columns.random_counts(n, dimension, np.random.default_rng(seed))
        runs[RANDOM].append([contest.finish(columns.with_full_rank(drawn), 0)])
    percents = np.linspace(0, 100, _SNAPSHOTS + 1, dtype=np.int64)[1:]
    rows = [
        contest.row(str(name), runs[name], percents / 100, float(np.median(times[name])))._replace(
            learning_rate=rates.get(name)
        )
        for name in entrants
    ]
    return [*rows, contest.row(RANDOM, runs[RANDOM], np.ones(1), 0.0)], percents


def _free_race(
    optimizers: Mapping[str, Any],
    objective: Objective,
    n: int,
    kappa: int,
    eps: Any,
    of_checks: bool,
    seeds: int,
    steps: int,
) -> tuple[list[OptimizerRow], NDArray]:
    judge = _Judge(objective, n, kappa, eps, of_checks)
    if judge.has_several_rates:
        objective, eps = _relative_sum(objective), (eps, judge.of_random_codes())

    def descent(step: Any) -> Solver:
        step = jnp.minimum(step, _COARSEST_STEP / n)
        return descent_solver(objective, n, kappa, eps, step=step, max_rounds=steps)

    def solver_of(entrant: Any, rate: Any = None) -> Solver:
        optimizer = entrant if rate is None else entrant(rate)
        return optax_solver(objective, optimizer, n, kappa, eps, steps=steps)

    def tuned(name: str, solver_at: Callable[[Any], Solver]) -> float:
        return tuned_rate(
            name, lambda rate, key: run_to_end(solver_at(rate), key, None, None).q, judge.scores
        )

    every, keys = -(-steps // _SNAPSHOTS), jax.vmap(jax.random.key)(np.arange(seeds))
    rates = {
        name: tuned(name, partial(solver_of, one))
        for name, one in optimizers.items()
        if _is_to_tune(one)
    }
    runs = {
        name: _timed(solver_of(one, rates.get(name)), keys, every)
        for name, one in optimizers.items()
    }
    if rates:
        rates[DESCENT] = min(tuned(DESCENT, descent), _COARSEST_STEP / n)
    for step in [rates[DESCENT]] if rates else np.divide(_DESCENT_PACES, steps * n):
        paths, _ = runs[DESCENT] = _timed(descent(step), keys, every)
        if (paths.converged | np.isnan(paths.q[:, 0])).all():
            break
    rows = [
        judge.row(str(name), np.asarray(paths.history), seconds)._replace(
            learning_rate=rates.get(name), gradients=int(np.median(paths.rounds))
        )
        for name, (paths, seconds) in runs.items()
    ]
    streams = map(np.random.default_rng, range(seeds))
    drawn = [columns.random_counts(n, kappa, rng)[1:] / n for rng in streams]
    rows.append(judge.row(RANDOM, np.array(drawn)[:, None], 0.0))
    return rows, np.minimum(np.arange(every, steps + every, every), steps)


@partial(jax.jit, static_argnums=2)
def _paths(solver: Solver, keys: jax.Array, every: int) -> DescentPath:
    return jax.vmap(lambda key: run_to_end(solver, key, None, every))(keys)


def _timed(solver: Solver, keys: jax.Array, every: int) -> tuple[DescentPath, float]:
    compiled = _paths.lower(solver, keys, every).compile()
    started = time.perf_counter()
    paths = jax.device_get(compiled(solver, keys))
    return paths, (time.perf_counter() - started) / len(keys)


@jax.jit
def _values(solver: Solver, shares: jax.Array) -> jax.Array:
    return lax.map(partial(value_at, solver), shares)


class _Judge:
    """Measures the runs of a free race in float64, since good codes differ by less than float32 can tell."""

    def __init__(self, objective: Objective, n: int, kappa: int, eps: Any, of_checks: bool) -> None:
        self._n, self._kappa, self._of_checks = n, kappa, of_checks
        is_built_in = not isinstance(surrogate_for(objective), Direct)
        self.has_several_rates = is_built_in and bool(np.ndim(eps))
        with in_float64():
            rates = eps if self.has_several_rates else [eps]
            self._solvers = [descent_solver(objective, n, kappa, one) for one in rates]
        self._problem, function = None, getattr(objective, "func", objective)
        if function is (parity_check_chi2 if of_checks else chi2):
            self._problem = checked_problem(n, n - kappa if of_checks else kappa, None, eps, "chi2")

    def of_random_codes(self) -> NDArray:
        """A usual value at each rate."""
        if (problem := self._problem) is not None:
            means = (averages.random_mean(problem.metric, problem, eps) for eps in problem.eps)
            return np.maximum([float(mean) for mean in means], _LEAST_USUAL)
        drawn = columns.random_counts(self._n, self._kappa, np.random.default_rng(0))
        return np.maximum(self._each(drawn[None, 1:] / self._n)[:, 0], _LEAST_USUAL)

    def scores(self, ends: NDArray) -> NDArray:
        """Of the codes nearest to some q [runs, points]."""
        row = self.row("", ends[:, None], 0)
        return (row.rounded if row.log2_rounded is None else row.log2_rounded)[:, 0]

    def row(self, name: str, history: NDArray, seconds: float) -> OptimizerRow:
        """Measure a history [seeds, snapshots, points], as it is and rounded to codes."""
        shares, logs = history.reshape(-1, history.shape[-1]).astype(np.float64), None
        corners = np.array(list(map(self._corner, shares)))
        each = self._each(np.vstack([shares / shares.sum(axis=1, keepdims=True), corners]))
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            values = np.exp(np.log(each).mean(axis=0)) if self.has_several_rates else each[0]
            relaxed, rounded = values.reshape(2, *history.shape[:2])
            if self._problem is not None:
                logs = np.array(list(map(self._log2_chi2, corners))).reshape(rounded.shape)
                rounded = np.exp2(logs)
        has_failed = np.isnan(history[:, -1, 0])
        final = np.where(has_failed, np.inf, rounded[:, -1])
        winner = np.where(has_failed, np.inf, final if logs is None else logs[:, -1]).argmin()
        code = None if has_failed.all() else self._code(self._corner(history[winner, -1]))
        best, median, failures = float(final.min()), float(np.median(final)), int(has_failed.sum())
        return OptimizerRow(name, best, median, seconds, code, failures, relaxed, rounded, logs)

    def _each(self, shares: NDArray) -> NDArray:
        """[rates, shares]."""
        with in_float64():
            return np.array([_values(solver, shares) for solver in self._solvers])

    def _corner(self, q: NDArray) -> NDArray:
        if np.isnan(q[0]):
            return q
        return columns.with_full_rank(columns.rounded_counts(q, self._n))[1:] / self._n

    def _code(self, corner: NDArray) -> CosetCode:
        return round_to_code(corner, self._n, parity_check=self._of_checks)

    def _log2_chi2(self, corner: NDArray) -> float:
        if np.isnan(corner[0]) or self._problem is None:
            return math.nan
        terms = sums.weight_terms_of(small_side(self._code(corner)))
        return precise.log2(sums.goal_value(self._problem, terms))
