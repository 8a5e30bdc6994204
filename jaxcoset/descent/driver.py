"""Any optax optimizer on the descent's problem, by projection onto a growing sphere."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from jaxcoset.descent import optimizers, sphere
from jaxcoset.descent.geometry import Box, inverse_root, is_corner
from jaxcoset.descent.optimizers import LocalModel, Optimizer
from jaxcoset.descent.path import DescentPath
from jaxcoset.descent.solver import STATIC, Solver, SolverState, checked_problem, run_to_end
from jaxcoset.descent.surrogates import Objective, Surrogate
from jaxcoset.inputs import checks

# Entries that a symmetry makes equal would stay equal for ever. This much noise, far above
# float32's rounding and far below any update, parts them while the sphere closes.
_TIE_NOISE = 1e-4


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
    """An update, a move out to the radius that is due, and a projection."""

    _given: Optimizer = field(metadata=STATIC)
    _hyperparameters: dict[str, Array]

    def _first(self, key: Array, filled: Array | None) -> SolverState:
        total = self._box.total
        direction = jax.random.normal(key, (2**self._kappa - 1,), self._n.dtype)
        radius = jnp.full_like(total, sphere.FIRST_RADIUS)
        if filled is None:
            filled = sphere.onto_sphere(direction, total, radius)
        else:
            # The centre has no direction to move out along.
            given = sphere.radius_of(filled, total)
            nudged = sphere.onto_sphere(filled + _TIE_NOISE * direction, total, radius)
            filled, radius = jnp.where(given < radius, nudged, filled), jnp.maximum(given, radius)
        of_optimizer = optimizers.built(self._given, self._hyperparameters).init(filled)
        memory, no = Memory(filled, of_optimizer, total == 0, direction, radius), jnp.bool_(False)
        return self._state(filled, jnp.int32(0), memory, has_ended=no, failed=no)

    def _next(self, state: SolverState) -> SolverState:
        memory, box, rounds = state.memory, self._box, state.rounds + 1
        optimizer = optimizers.built(self._given, self._hyperparameters)
        model, has_slope = _local_model(self._surrogate, memory.filled, box, self._eps)
        updates, of_optimizer = optimizers.update(
            optimizer, model, memory.of_optimizer, memory.filled
        )
        progress = rounds.astype(self._n.dtype) / self._most_rounds
        fading = 1 - sphere.closing(progress)
        moved = memory.filled + fading * updates + (1 - fading) * _TIE_NOISE * memory.tie_breaker
        filled = sphere.onto_sphere(
            moved, box.total, sphere.radius_due(memory.first_radius, progress)
        )

        memory = memory._replace(
            filled=filled, of_optimizer=of_optimizer, saw_slope=memory.saw_slope | has_slope
        )
        is_last = rounds == self._most_rounds
        failed = ~jnp.isfinite(model.value + updates.sum()) | (is_last & ~memory.saw_slope)
        return self._state(filled, rounds, memory, has_ended=is_last, failed=failed)

    def _is_at_corner(self, state: SolverState) -> Array:
        return is_corner(state.memory.filled)


def optax_solver(
    objective: Objective,
    optimizer: optax.GradientTransformation | Callable[..., optax.GradientTransformation],
    n: ArrayLike,
    kappa: int,
    eps: Any,
    *,
    steps: int = 1000,
    hyperparameters: Mapping[str, ArrayLike] | None = None,
) -> Solver:
    """Any optax optimizer on the descent's problem, for a loop of your own.

    The optimizer works on n q, less its whole part. It gets the gradient along the sphere around
    the uniform q, divided by the objective's radial curvature, so that one learning rate suits
    many problems. After each update q is moved out to a growing radius and projected exactly onto
    the constraints. An optimizer whose line search fails is restarted.

    Args:
        objective: A function `objective(q, n, eps)`, as for `descent_solver`.
        optimizer: An optimizer such as `optax.adam(0.1)`. With `hyperparameters`, the function that
            builds one, such as `optax.adam`, or an optimizer from `optax.inject_hyperparams`.
        n: The length of the code.
        kappa: The number of rows of its matrix, so that q has shape (2**kappa - 1,).
        eps: In (0, 1) for a built-in objective. Your own gets any array, or tree of them, as given.
        steps: The number of updates in which the radius grows to a corner's.
        hyperparameters: Numbers for the optimizer, by name. New values need no new compilation,
            and `vmap` can sweep them.

    Returns:
        A `Solver`, which works in JAX's default float.

    Example:
        >>> solver = jc.optax_solver(jc.chi2, optax.adam(0.1), 8, 4, 0.5, steps=10)
        >>> round(float(solver.step(solver.init(jax.random.key(0)))[1].radius), 2)
        0.15
    """
    surrogate, kappa, n, eps = checked_problem(objective, n, kappa, eps)
    steps = checks.whole_number("steps", steps, 1, 2**30)
    optimizers.check_kind(optimizer, hyperparameters)
    tuning = {name: jnp.asarray(value, float) for name, value in (hyperparameters or {}).items()}
    return OptaxSolver(surrogate, kappa, steps, n, eps, optimizer, tuning)


def optimize(
    objective: Objective,
    optimizer: optax.GradientTransformation | Callable[..., optax.GradientTransformation],
    n: ArrayLike,
    kappa: int,
    eps: Any,
    key: Array,
    *,
    steps: int = 1000,
    record_every: int | None = None,
    hyperparameters: Mapping[str, ArrayLike] | None = None,
    start: ArrayLike | None = None,
) -> DescentPath:
    """Minimise an objective of q with an optax optimizer. Pure, like `descend`.

    It is a loop over `optax_solver`, which says what the optimizer is shown.

    Args:
        objective: A function `objective(q, n, eps)`, as for `descend`.
        optimizer: An optimizer such as `optax.adam(0.1)`. With `hyperparameters`, the function that
            builds one, such as `optax.adam`, or an optimizer from `optax.inject_hyperparams`.
        n: The length of the code.
        kappa: The number of rows of its matrix, so that q has shape (2**kappa - 1,).
        eps: For the objective.
        key: A JAX random key, for the start.
        steps: The number of updates.
        record_every: If given, `history` holds q after every that many updates.
        hyperparameters: Numbers for the optimizer, by name. New values need no new compilation,
            and `vmap` can sweep them.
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
        objective, optimizer, n, kappa, eps, steps=steps, hyperparameters=hyperparameters
    )
    return run_to_end(solver, key, start, record_every)


def _local_model(
    surrogate: Surrogate, filled: Array, box: Box, eps: Array
) -> tuple[LocalModel, Array]:
    """The Lagrangian of the sphere and the sum near a point, and whether the surrogate has a slope."""
    value, gradient = jax.value_and_grad(surrogate)(filled, box, eps)
    centre, level = filled.mean(), gradient.mean()
    offset = filled - centre
    curvature = ((gradient - level) * offset).sum() * inverse_root((offset**2).sum()) ** 2
    scale = jnp.where(jnp.abs(curvature) > jnp.finfo(filled.dtype).tiny, 1 / jnp.abs(curvature), 0)
    along = jnp.where(jnp.isnan(value), jnp.nan, scale * (gradient - level - curvature * offset))
    # Rules such as Polyak's need the height above the minimum. At unit curvature it is this.
    height = (along**2).sum() / 2

    def lagrangian(x: Array) -> Array:
        radial = curvature * ((x - centre) ** 2 - offset**2).sum() / 2
        return height + scale * (
            surrogate(x, box, eps) - value - level * (x - filled).sum() - radial
        )

    return LocalModel(height, along, lagrangian), (gradient != 0).any()
