"""A race: optimizers side by side, on one problem and one budget of gradients."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import optax
from jax import lax
from numpy.typing import NDArray

from jaxcoset import checks
from jaxcoset.algebra import columns
from jaxcoset.codes.coset import CosetCode
from jaxcoset.descent.descend import descent_solver
from jaxcoset.descent.optimize import optax_solver
from jaxcoset.descent.solver import DescentPath, Solver, round_to_code, run_to_end
from jaxcoset.descent.surrogates import Objective, Surrogate, surrogate_for
from jaxcoset.errors import InputError
from jaxcoset.objectives import chi2, flip_information, parity_check_chi2
from jaxcoset.page import Page, Shown, Table, number

DESCENT, RANDOM = "paper's descent", "random codes"
_SNAPSHOTS = 50
# The descent's step, times n and the budget. It gets the finest that reaches a corner in time.
_DESCENT_PACES = (0.25, 0.5, 1, 2, 4, 8, 16, 32)
_COARSEST_STEP = 0.5


class OptimizerRow(NamedTuple):
    """How one optimizer did, over all seeds. Values are the objective of real codes, in float64.

    Attributes:
        name: The optimizer's.
        best: The lowest final value. It is infinite if every run failed.
        median: Of the final values, in which a failed run counts as infinite.
        seconds: For one run within the batch, without compilation.
        code: The code that has the best value, or None if every run failed.
        failures: The runs that failed.
        relaxed: The objective at q along the way, (seeds, snapshots).
        rounded: That of the code nearest to q, (seeds, snapshots).
    """

    name: str
    best: float
    median: float
    seconds: float
    code: CosetCode | None
    failures: int
    relaxed: NDArray[np.float64]
    rounded: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class OptimizerComparison(Shown):
    """The result of `compare_optimizers`.

    Attributes:
        n: The length of the code.
        kappa: The number of rows of its matrix.
        seeds: The runs of each optimizer.
        steps: The gradients that each run could take.
        rows: From the lowest median to the highest.
        gradients: How many had been allowed at each snapshot, (snapshots,).
    """

    n: int
    kappa: int
    seeds: int
    steps: int
    rows: tuple[OptimizerRow, ...]
    gradients: NDArray[np.int64] = field(repr=False)

    def _page(self) -> Page:
        cells = [
            [
                row.name,
                number(row.best),
                number(row.median),
                "" if row.name == RANDOM else f"{row.seconds:.3g}",
                f"{row.failures} of the runs failed" if row.failures else "",
            ]
            for row in self.rows
        ]
        return [
            f"The objective of the rounded codes at n = {self.n}, kappa = {self.kappa}, "
            f"over {self.seeds} seeds of {self.steps} gradients:",
            "",
            Table(cells, ["", "best", "median", "seconds a run", ""]),
            "",
            "Lower is better. The random codes have distinct nonzero columns, and there is one for each seed.",
        ]


def compare_optimizers(
    optimizers: Mapping[str, optax.GradientTransformation],
    n: int,
    kappa: int,
    eps: Any,
    *,
    objective: Objective = chi2,
    seeds: int = 8,
    steps: int = 1000,
    parity_check: bool = False,
) -> OptimizerComparison:
    """Run optax optimizers beside the paper's descent and random codes.

    Each gets the same keys and the same number of steps. A line search takes gradients of its own
    on top, which show in the seconds. The descent's step is the finest that ends within the budget.

    Args:
        optimizers: By name.
        n: The length of the code.
        kappa: The number of rows of its matrix.
        eps: For the objective.
        objective: A function `objective(q, n, eps)`, as for `descent_solver`.
        seeds: The runs of each optimizer, with the keys `jax.random.key(0)` and on.
        steps: The budget of gradients of each run.
        parity_check: Whether the q of your own objective describes the parity-check matrix.

    Returns:
        A row for each. Print it for a table, or draw it with `plots.optimizers`.

    Example:
        >>> race = jc.compare_optimizers({"adam": optax.adam(0.1)}, 8, 4, 0.5, seeds=3, steps=100)
        >>> race.rows[-1].name, round(race.rows[0].best, 4)
        ('random codes', 0.8789)
    """
    if not isinstance(optimizers, Mapping) or {DESCENT, RANDOM} & optimizers.keys():
        raise InputError(
            "optimizers must map names of your own to optimizers, such as {'adam': optax.adam(0.1)}"
        )
    n, seeds = checks.whole_number("n", n, 2), checks.whole_number("seeds", seeds, 1)
    steps = checks.whole_number("steps", steps, 1)
    solvers = {
        str(name): optax_solver(objective, one, n, kappa, eps, steps=steps)
        for name, one in optimizers.items()
    }
    every = -(-steps // _SNAPSHOTS)
    keys = jax.vmap(jax.random.key)(np.arange(seeds))
    runs = {name: _timed(solver, keys, every) for name, solver in solvers.items()}
    for pace in _DESCENT_PACES:
        step = min(pace / steps, _COARSEST_STEP) / n
        descent = descent_solver(objective, n, kappa, eps, step=step, max_rounds=steps)
        paths, _ = runs[DESCENT] = _timed(descent, keys, every)
        if (paths.converged | np.isnan(paths.q[:, 0])).all():
            break

    function = getattr(objective, "func", objective)
    of_checks = parity_check or function in (parity_check_chi2, flip_information)
    row_of = partial(_row, surrogate_for(objective), n, eps, of_checks)
    rows = [
        row_of(name, np.asarray(paths.history), seconds) for name, (paths, seconds) in runs.items()
    ]
    streams = map(np.random.default_rng, range(seeds))
    drawn = [columns.random_counts(n, kappa, rng)[1:] / n for rng in streams]
    rows.append(row_of(RANDOM, np.array(drawn)[:, None], 0.0))
    gradients = np.minimum(np.arange(every, steps + every, every), steps)
    return OptimizerComparison(
        n, kappa, seeds, steps, tuple(sorted(rows, key=lambda row: row.median)), gradients
    )


@partial(jax.jit, static_argnums=2)
def _paths(solver: Solver, keys: jax.Array, every: int) -> DescentPath:
    return jax.vmap(lambda key: run_to_end(solver, key, None, every))(keys)


def _timed(solver: Solver, keys: jax.Array, every: int) -> tuple[DescentPath, float]:
    compiled = _paths.lower(solver, keys, every).compile()
    started = time.perf_counter()
    paths = jax.device_get(compiled(solver, keys))
    return paths, (time.perf_counter() - started) / len(keys)


@partial(jax.jit, static_argnums=0)
def _values(surrogate: Any, shares: jax.Array, n: jax.Array, eps: Any) -> jax.Array:
    return lax.map(lambda q: surrogate.value(q, n, eps), shares)


def _row(
    surrogate: Surrogate,
    n: int,
    eps: Any,
    of_checks: bool,
    name: str,
    history: NDArray,
    seconds: float,
) -> OptimizerRow:
    """Measure a history [seeds, snapshots, points], as it is and rounded to codes."""

    def corner(q: NDArray) -> NDArray:
        return q if np.isnan(q[0]) else columns.with_full_rank(columns.rounded_counts(q, n))[1:] / n

    shares = history.reshape(-1, history.shape[-1]).astype(np.float64)
    # Good codes differ by less than float32 can tell.
    with jax.enable_x64(True):
        both = np.vstack([shares / shares.sum(axis=1, keepdims=True), list(map(corner, shares))])
        rates = np.asarray(eps) if isinstance(eps, list) else eps
        values = _values(surrogate, both, np.float64(n), rates)
        relaxed, rounded = np.array(values).reshape(2, *history.shape[:2])
    has_failed = np.isnan(history[:, -1, 0])
    final = np.where(has_failed, np.inf, rounded[:, -1])
    code = None
    if not has_failed.all():
        code = round_to_code(corner(history[final.argmin(), -1]), n, parity_check=of_checks)
    best, median = float(final.min()), float(np.median(final))
    return OptimizerRow(name, best, median, seconds, code, int(has_failed.sum()), relaxed, rounded)
