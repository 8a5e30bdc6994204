"""Any optax optimizer on the descent's problem, by projection onto a growing sphere."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from jaxcoset import checks
from jaxcoset.descent.constraints import inverse_root, is_corner, onto_sphere, radius_of
from jaxcoset.descent.noise import normal_noise, seeds_of
from jaxcoset.descent.solver import (
    STATIC,
    DescentPath,
    Solver,
    SolverState,
    checked_problem,
    run_to_end,
)
from jaxcoset.descent.surrogates import Objective
from jaxcoset.descent.symmetry import Symmetry, checked_symmetry
from jaxcoset.errors import InputError
from jaxcoset.objectives import checked_key, checked_scalar, is_traced

Optimizer: TypeAlias = optax.GradientTransformation | Callable[..., optax.GradientTransformation]

_LINE_SEARCHES = (optax.ScaleByZoomLinesearchState, optax.ScaleByBacktrackingLinesearchState)

# Entries that a symmetry makes equal would stay equal for ever. This much noise, far above
# float32's rounding and far below any update, parts them while the sphere closes.
_TIE_NOISE = 1e-4
# The radius, as a share of a corner's, at the start and at the end of the steady growth.
_FIRST_RADIUS, _LAST_RADIUS = 0.05, 1.05
# An optimizer can hold a few entries off the corner against a radius just past it. So in this last
# share of the run the updates fade out, and the radius is stretched by up to this factor.
_CLOSING_SHARE, _CLOSING_STRETCH = 0.1, 16.0


class LocalModel(NamedTuple):
    """The function that an optimizer is shown at one step."""

    value: Array
    gradient: Array  # [points]
    function: Callable[[Array], Array]


def check_kind(optimizer: Any, hyperparameters: Mapping[str, Any] | None) -> None:
    """Refuse what is neither an optimizer nor a way to build one."""
    if not hasattr(optimizer, "update") and not (callable(optimizer) and hyperparameters):
        raise InputError(
            "optimizer must be an optax optimizer: pass optax.adam(0.1), or optax.adam with "
            "hyperparameters={'learning_rate': 0.1}"
        )


def built(given: Any, hyperparameters: dict[str, Array]) -> optax.GradientTransformationExtraArgs:
    """The optimizer with its hyperparameters, which may be traced."""
    if not hasattr(given, "update"):
        try:
            return optax.with_extra_args_support(given(**hyperparameters))
        except TypeError as error:
            raise InputError(
                f"the optimizer cannot be built from these hyperparameters ({error}): pass only "
                "its real numbers by name, and fix the rest with functools.partial"
            ) from error

    def init(filled: Array) -> optax.OptState:
        memory = given.init(filled)
        if not hyperparameters:
            return memory
        injected = getattr(memory, "hyperparams", {})
        if missing := sorted(hyperparameters.keys() - injected.keys()):
            raise InputError(
                f"the optimizer has no injected {missing[0]}: pass the function that builds it, "
                "such as optax.adam, or build it with optax.inject_hyperparams"
            )
        if scheduled := sorted(hyperparameters.keys() & getattr(memory, "hyperparams_states", {})):
            raise InputError(
                f"the optimizer's {scheduled[0]} is a schedule, which would overwrite the value in "
                "hyperparameters: inject a number, or pass a function that builds the schedule from it"
            )
        return memory._replace(hyperparams=injected | hyperparameters)

    return optax.GradientTransformationExtraArgs(init, optax.with_extra_args_support(given).update)


def update(
    optimizer: optax.GradientTransformationExtraArgs,
    model: LocalModel,
    memory: optax.OptState,
    filled: Array,
) -> tuple[Array, optax.OptState]:
    """The optimizer's next update [points] and its new memory."""
    if _holds(memory, optax.LookaheadState):
        raise InputError(
            "optax.lookahead keeps a second copy of q, which the projection cannot follow: "
            "pass its fast optimizer alone"
        )
    try:
        updates, memory = _call(optimizer, model, memory, filled)
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise InputError(_unusable(f"{type(error).__name__}: {error}")) from error
    if jnp.shape(updates) != filled.shape:
        raise InputError(_unusable(f"its update has shape {jnp.shape(updates)}"))
    if not _holds(memory, _LINE_SEARCHES):
        return updates, memory
    # Negative curvature can leave a memory that only points uphill, so start afresh.
    went_down = ((updates * model.gradient).sum() < 0) & (
        model.function(filled + updates) < model.value
    )
    restarted = (jnp.zeros_like(updates), optimizer.init(filled))
    return jax.tree.map(partial(jnp.where, went_down), (updates, memory), restarted)


def _call(
    optimizer: optax.GradientTransformationExtraArgs,
    model: LocalModel,
    memory: optax.OptState,
    filled: Array,
) -> tuple[Array, optax.OptState]:
    """Optimizers name what they need in different ways, and not all ignore the rest."""
    extras: dict[str, Any]
    if isinstance(memory, optax.contrib.SAMState):
        extras = {"grad_fn": lambda x, _: jax.grad(model.function)(x)}
    elif _holds(memory, optax.contrib.HutchinsonState):
        extras = {"obj_fn": model.function}
    else:
        extras = {"value": model.value, "grad": model.gradient, "value_fn": model.function}
    return optimizer.update(model.gradient, memory, filled, **extras)


def _holds(memory: optax.OptState, kinds: type | tuple[type, ...]) -> bool:
    def is_kind(part: Any) -> bool:
        return isinstance(part, kinds)

    return any(map(is_kind, jax.tree.leaves(memory, is_leaf=is_kind)))


def _unusable(cause: str) -> str:
    return (
        f"the optimizer cannot update one vector from its gradient ({' '.join(cause.split())[:150]}): "
        "pass one that needs no batch of examples and no extra arguments, such as optax.adam(0.1)"
    )


class AnnealingState(NamedTuple):
    """The step count, the seeds of the noise, and the velocity."""

    count: Array  # type: ignore[assignment]
    seeds: Array
    velocity: Any


def annealed_momentum(
    key: Array,
    steps: int = 4000,
    *,
    learning_rate: ArrayLike = 1.8,
    momentum: ArrayLike = 0.58,
    noise: ArrayLike = 0.087,
) -> optax.GradientTransformation:
    """Heavy-ball momentum at a large rate, with noise that fades to nothing.

    The update at step t is v <- momentum v - learning_rate g + noise (1 - t / steps) xi, where xi
    is standard normal. The defaults are tuned for the gradient that `optimize` hands it.

    Args:
        key: A JAX random key, for the noise.
        steps: The updates over which the noise fades. Give `optimize` the same number.
        learning_rate: From 1.4 to 2.4 suits most sizes.
        momentum: The share of the velocity that is kept.
        noise: The deviation of the first update's noise.

    Returns:
        An optax transformation.

    Example:
        >>> key = jax.random.key(0)
        >>> path = jc.optimize(jc.chi2, jc.annealed_momentum(key, 200), 8, 4, 0.5, key, steps=200)
        >>> jc.evaluate(jc.round_to_code(path.q, 8)).lightest_weight
        4
    """
    checked_key(key)
    if not is_traced(steps):
        checks.whole_number("steps", steps, 1, 2**30)
    for name, value in (("learning_rate", learning_rate), ("momentum", momentum), ("noise", noise)):
        checked_scalar(name, value, -math.inf, math.inf)

    def init(params: Any) -> AnnealingState:
        # The same key may also draw the start.
        seeds = seeds_of(jax.random.fold_in(key, 1))
        return AnnealingState(jnp.int32(0), seeds, jax.tree.map(jnp.zeros_like, params))

    def update(gradients: Any, state: Any, params: Any = None) -> tuple[Any, AnnealingState]:
        deviation = noise * jnp.maximum(1 - state.count / steps, 0)
        leaves, tree = jax.tree.flatten(gradients)

        def pushed(place: int, velocity: Array, gradient: Array) -> Array:
            normal = normal_noise(state.seeds + place, state.count, gradient.size).reshape(
                gradient.shape
            )
            return (momentum * velocity - learning_rate * gradient + deviation * normal).astype(
                velocity.dtype
            )

        velocity = jax.tree.map(
            pushed, jax.tree.unflatten(tree, range(len(leaves))), state.velocity, gradients
        )
        return velocity, AnnealingState(state.count + 1, state.seeds, velocity)

    return optax.GradientTransformation(init, update)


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
    _symmetry: Symmetry | None = None

    def _first(self, key: Array, filled: Array | None) -> SolverState:
        total, ties = self._box.total, _Ties(self._symmetry, self._n.dtype)
        tie_breaker = jax.random.normal(key, (2**self._kappa - 1,), self._n.dtype)
        direction = ties.spread(ties.gathered(tie_breaker))
        radius = jnp.full_like(total, _FIRST_RADIUS)
        if filled is None:
            filled = onto_sphere(direction, total, radius)
        else:
            filled = ties.spread(ties.gathered(filled))
            # The centre has no direction to move out along.
            given = radius_of(filled, total)
            nudged = onto_sphere(filled + _TIE_NOISE * direction, total, radius)
            filled, radius = jnp.where(given < radius, nudged, filled), jnp.maximum(given, radius)
        optimizer = built(self._given, self._hyperparameters)
        memory = Memory(
            filled, optimizer.init(ties.gathered(filled)), total == 0, tie_breaker, radius
        )
        no = jnp.bool_(False)
        return self._state(filled, jnp.int32(0), memory, has_ended=no, failed=no)

    def _next(self, state: SolverState) -> SolverState:
        memory, rounds, ties = state.memory, state.rounds + 1, _Ties(self._symmetry, self._n.dtype)
        optimizer = built(self._given, self._hyperparameters)
        model, has_slope = self._local_model(memory.filled, ties)
        updates, of_optimizer = update(
            optimizer, model, memory.of_optimizer, ties.gathered(memory.filled)
        )
        progress = rounds.astype(self._n.dtype) / self._most_rounds
        closing = jnp.maximum(progress - (1 - _CLOSING_SHARE), 0) / _CLOSING_SHARE
        change = (1 - closing) * ties.spread(updates) + closing * _TIE_NOISE * memory.tie_breaker
        radius = memory.first_radius + (_LAST_RADIUS - memory.first_radius) * progress
        radius *= _CLOSING_STRETCH**closing
        filled = onto_sphere(memory.filled + change, self._box.total, radius)

        memory = memory._replace(
            filled=filled, of_optimizer=of_optimizer, saw_slope=memory.saw_slope | has_slope
        )
        is_last = rounds == self._most_rounds
        failed = ~jnp.isfinite(model.value + updates.sum()) | (is_last & ~memory.saw_slope)
        return self._state(filled, rounds, memory, has_ended=is_last, failed=failed)

    def _local_model(self, filled: Array, ties: "_Ties") -> tuple[LocalModel, Array]:
        """The Lagrangian of the sphere and the sum near a point, and whether there is any slope."""
        value, gradient = jax.value_and_grad(self._surrogate)(filled, self._box, self._eps)
        # Write the gradient as  level + curvature * offset + |curvature| * along,  and follow `along`.
        centre, level = filled.mean(), gradient.mean()
        offset = filled - centre
        curvature = ((gradient - level) * offset).sum() * inverse_root((offset**2).sum()) ** 2
        scale = jnp.where(
            jnp.abs(curvature) > jnp.finfo(filled.dtype).tiny, 1 / jnp.abs(curvature), 0
        )
        along = ties.gathered(scale * (gradient - level - curvature * offset))
        along = jnp.where(jnp.isnan(value), jnp.nan, along)
        # Rules such as Polyak's need the height above the minimum. At unit curvature it is this.
        height = (along**2).sum() / 2

        def lagrangian(variables: Array) -> Array:
            x = filled + ties.spread(variables - ties.gathered(filled))
            rise = self._surrogate(x, self._box, self._eps) - value - level * (x - filled).sum()
            radial = curvature * ((x - centre) ** 2 - offset**2).sum() / 2
            return height + scale * (rise - radial) / ties.usual_size

        return LocalModel(height, along, lagrangian), (gradient != 0).any()

    def _is_at_corner(self, state: SolverState) -> Array:
        return is_corner(state.memory.filled)


class _Ties:
    """Between a vector on the points and an optimizer's variables, of which each orbit has one.

    A variable is its orbit's mean times sqrt(size / usual size). That keeps all angles, so the
    gradient and a line search agree, and it keeps the scale, so the same learning rates serve.
    """

    def __init__(self, symmetry: Symmetry | None, dtype: Any) -> None:
        self._symmetry, self.usual_size = symmetry, jnp.ones((), dtype)
        if symmetry is not None:
            sizes = jnp.asarray(symmetry.sizes, dtype)
            self.usual_size = (sizes**2).sum() / sizes.sum()
            self._roots = jnp.sqrt(jnp.maximum(sizes, 1) / self.usual_size)

    def gathered(self, values: Array) -> Array:
        if self._symmetry is None:
            return values
        totals = jax.ops.segment_sum(values, self._symmetry.orbit_of, len(self._roots))
        return totals / (self._roots * self.usual_size)

    def spread(self, variables: Array) -> Array:
        if self._symmetry is None:
            return variables
        return (variables / self._roots)[self._symmetry.orbit_of]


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
    many problems. After each update q is moved out to a growing radius and projected exactly onto
    the constraints. An optimizer whose line search fails is restarted.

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
    return OptaxSolver(
        surrogate, kappa, steps, n, eps, optimizer, tuning, checked_symmetry(symmetry, kappa)
    )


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
