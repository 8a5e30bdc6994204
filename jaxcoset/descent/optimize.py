"""One run of the annealing step on any objective of q, from the uniform q out to a corner."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.typing import ArrayLike
from numpy.typing import NDArray

from jaxcoset.descent.annealing import Run, Schedule, step
from jaxcoset.descent.constraints import Space, onto_sphere, radius_of
from jaxcoset.descent.optimizers import AnnealingState as AnnealingState  # pickles name it here
from jaxcoset.descent.optimizers import Optimizer, built, check_kind, optimizer_fingerprint
from jaxcoset.descent.snapshots import on_own_copies
from jaxcoset.descent.solver import (
    STATIC,
    DescentPath,
    Solver,
    SolverState,
    as_now,
    checked_problem,
    run_to_end,
)
from jaxcoset.descent.surrogates import Objective
from jaxcoset.support import checks
from jaxcoset.support.checks import is_traced
from jaxcoset.support.errors import InputError
from jaxcoset.support.names import public

# Entries that a symmetry makes equal would stay equal for ever. This much noise, far above
# float32's rounding and far below any update, parts them while the sphere closes.
_TIE_NOISE = 1e-4
# The radius, as a share of a corner's, at the start and at the end of the steady growth.
_FIRST_RADIUS, _LAST_RADIUS = 0.05, 1.05
# An optimizer can hold a few entries off the corner against a radius just past it. So in this last
# share of the run the updates fade out, and the radius is stretched by up to this factor.
_CLOSING_SHARE, _CLOSING_STRETCH = 0.1, 16.0


@public
class Symmetry(NamedTuple):
    """The orbits of a group on the nonzero vectors. It is a tree of arrays, so several can be stacked.

    Attributes:
        orbit_of: The orbit of each nonzero vector, counting from 0, in the order of q, (2**kappa - 1,).
        sizes: The vectors in each orbit. Zeros pad it to the number of orbits that was asked for.
    """

    orbit_of: NDArray[np.int32]
    sizes: NDArray[np.int32]


def checked_symmetry(symmetry: Any, kappa: int) -> Symmetry | None:
    """Return `symmetry` if it is one for this kappa."""
    if symmetry is None:
        return None
    if not isinstance(symmetry, Symmetry):
        raise InputError(f"symmetry must come from random_symmetry; got {type(symmetry).__name__}")
    if np.shape(symmetry.orbit_of) != (2**kappa - 1,):
        raise InputError(
            f"symmetry must be one group for kappa = {kappa}, with {2**kappa - 1} labels; "
            f"got shape {np.shape(symmetry.orbit_of)}"
        )
    if not any(map(is_traced, symmetry)):
        labels, sizes = map(np.asarray, symmetry)
        is_whole = labels.dtype.kind in "iu" and sizes.dtype.kind in "iu" and sizes.ndim == 1
        if not (is_whole and 0 <= labels.min() <= labels.max() < sizes.size):
            raise InputError(
                "symmetry must hold whole numbers, with each label of orbit_of from 0 to len(sizes) - 1"
            )
        if not np.array_equal(np.bincount(labels.astype(int), minlength=sizes.size), sizes):
            raise InputError("symmetry.sizes must count the labels of symmetry.orbit_of")
    return symmetry


class Memory(NamedTuple):
    """A position, the optimizer's own state, and what stays fixed through a run."""

    filled: Array  # [points]
    of_optimizer: optax.OptState
    saw_slope: Array
    tie_breaker: Array  # [points]
    first_radius: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class OptaxSolver(Solver):
    """The annealing step, with a radius that grows from near the centre."""

    _given: Optimizer = field(metadata=STATIC)
    _hyperparameters: dict[str, Array]
    _symmetry: Symmetry | None = None

    def _first(self, key: Array, filled: Array | None) -> SolverState:
        points, total = self._points, self._box.total
        tie_breaker = jax.random.normal(key, (2**self._kappa - 1,), self._n.dtype)
        direction = self._by_point(self._by_orbit(tie_breaker))
        radius = jnp.full_like(total, _FIRST_RADIUS)
        if filled is None:
            filled = onto_sphere(direction, points, radius)
        else:
            filled = self._by_point(self._by_orbit(filled))
            # The centre has no direction to move out along.
            given = radius_of(filled, total)
            nudged = onto_sphere(filled + _TIE_NOISE * direction, points, radius)
            filled, radius = jnp.where(given < radius, nudged, filled), jnp.maximum(given, radius)
        of_optimizer = self._optimizer.init(self._by_orbit(filled) * self._orbits.scales)
        memory = Memory(filled, of_optimizer, total == 0, tie_breaker, radius)
        no = jnp.bool_(False)
        return self._state(filled, jnp.int32(0), memory, has_ended=no, failed=no)

    def _next(self, state: SolverState) -> SolverState:
        memory, rounds = state.memory, state.rounds + 1
        progress = rounds.astype(self._n.dtype) / self._most_rounds
        closing = jnp.maximum(progress - (1 - _CLOSING_SHARE), 0) / _CLOSING_SHARE
        radius = memory.first_radius + (_LAST_RADIUS - memory.first_radius) * progress
        due = Schedule(radius * _CLOSING_STRETCH**closing, rate=1 - closing)
        parted = memory.filled + closing * _TIE_NOISE * memory.tie_breaker

        def objective(y: Array) -> Array:
            return self._surrogate(self._by_point(y), self._box, self._eps)

        run = Run(self._by_orbit(parted), memory.of_optimizer)
        run, seen = step(objective, self._optimizer, self._orbits, due, run)
        filled = self._by_point(run.y)
        if self._symmetry is not None:
            # Whole orbits seldom add up to the length, so at the end each point goes its own way.
            filled = jnp.where(closing > 0, onto_sphere(parted, self._points, due.radius), filled)

        memory = memory._replace(
            filled=filled, of_optimizer=run.memory, saw_slope=memory.saw_slope | seen.has_slope
        )
        is_last = rounds == self._most_rounds
        failed = ~seen.is_finite | (is_last & ~memory.saw_slope)
        return self._state(filled, rounds, memory, has_ended=is_last, failed=failed)

    def _filled(self, state: SolverState) -> Array:
        return state.memory.filled

    def _fingerprint_now(self) -> Hashable:
        of_optimizer = optimizer_fingerprint(self._given, self._hyperparameters, self._vector)
        return super()._fingerprint_now(), of_optimizer

    @property
    def _optimizer(self) -> optax.GradientTransformationExtraArgs:
        whole = built(self._given, self._hyperparameters)
        return type(whole)(*(partial(on_own_copies, one) for one in whole))

    @property
    def _points(self) -> Space:
        return Space(jnp.ones(2**self._kappa - 1, self._n.dtype), self._box.total)

    @property
    def _orbits(self) -> Space:
        if self._symmetry is None:
            return self._points
        return Space(jnp.asarray(self._symmetry.sizes, self._n.dtype), self._box.total)

    def _by_orbit(self, values: Array) -> Array:
        """The mean over each orbit."""
        if self._symmetry is None:
            return values
        sizes = self._orbits.sizes
        totals = jax.ops.segment_sum(values, self._symmetry.orbit_of, len(sizes))
        return totals / jnp.maximum(sizes, 1)

    def _by_point(self, y: Array) -> Array:
        return y if self._symmetry is None else y[self._symmetry.orbit_of]


def optax_solver(
    objective: Objective,
    optimizer: Optimizer,
    n: ArrayLike,
    kappa: int,
    eps: Any,
    *,
    steps: int = 1000,
    hyperparameters: Mapping[str, ArrayLike] | None = None,
    symmetry: Symmetry | None = None,
) -> Solver:
    """Any optax optimizer on the descent's problem, for a loop of your own.

    The optimizer works on n q, less its whole part. It gets the gradient along the sphere around
    the uniform q, divided by the objective's radial curvature, so that one learning rate suits
    many problems. A gradient that is then longer than sqrt(n) / 2 is cut to that length, as in
    `anneal`. After each update q is moved out to a growing radius and projected exactly onto the
    constraints. An optimizer whose line search fails is restarted.

    Args:
        objective, n, kappa, eps: The problem, as for `descent_solver`.
        optimizer: An optimizer such as `optax.adam(0.1)`. With `hyperparameters`, the function that
            builds one, such as `optax.adam`, or an optimizer from `optax.inject_hyperparams`.
        steps: The number of updates in which the radius grows to a corner's.
        hyperparameters: Numbers for the optimizer, by name. New values need no new compilation,
            and `vmap` can sweep them.
        symmetry: From `random_symmetry`. The entries of q in each orbit then move as one, until the
            last tenth of the steps sets them free to reach the length. `vmap` can sweep it too.

    Returns:
        A `Solver`, which works in JAX's default float.

    Example:
        >>> solver = jc.optax_solver(jc.chi2, optax.adam(0.1), 8, 4, 0.5, steps=10)
        >>> round(float(solver.step(solver.init(jax.random.key(0)))[1].radius), 2)
        0.15
    """
    surrogate, kappa, n, eps = checked_problem(objective, n, kappa, eps)
    steps = checks.whole_number("steps", steps, 1, 2**30)
    check_kind(optimizer, hyperparameters)
    tuning = {name: jnp.asarray(value, float) for name, value in (hyperparameters or {}).items()}
    symmetry = checked_symmetry(symmetry, kappa)
    return as_now(OptaxSolver(surrogate, kappa, steps, n, eps, optimizer, tuning, symmetry))


def optimize(
    objective: Objective,
    optimizer: Optimizer,
    n: ArrayLike,
    kappa: int,
    eps: Any,
    key: Array,
    *,
    steps: int = 1000,
    record_every: int | None = None,
    hyperparameters: Mapping[str, ArrayLike] | None = None,
    start: ArrayLike | None = None,
    symmetry: Symmetry | None = None,
) -> DescentPath:
    """Minimise an objective of q with an optax optimizer. Pure, like `descend`.

    It is a loop over `optax_solver`, which says what the optimizer is shown.

    Args:
        objective, optimizer, n, kappa, eps, steps, hyperparameters, symmetry: As for `optax_solver`.
        key: A JAX random key, for the start.
        record_every: If given, `history` holds q after every that many updates.
        start: A q to start from, as for `Solver.init`.

    Returns:
        A `DescentPath` in JAX's default float.

    Example:
        >>> def run(rate):
        ...     key, tuning = jax.random.key(0), {"learning_rate": rate}
        ...     return jc.optimize(jc.chi2, optax.adam, 8, 4, 0.5, key, hyperparameters=tuning)
        >>> jax.vmap(run)(np.array([0.03, 0.1])).converged.tolist()
        [True, True]
    """
    solver = optax_solver(
        objective,
        optimizer,
        n,
        kappa,
        eps,
        steps=steps,
        hyperparameters=hyperparameters,
        symmetry=symmetry,
    )
    return run_to_end(solver, key, start, record_every)
