"""Optax optimizers: one way to build and call them all, and two of our own."""

import math
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from jaxcoset.descent.noise import normal_noise, seeds_of
from jaxcoset.descent.snapshots import Snapshot, fingerprint_of
from jaxcoset.objectives import checked_key, checked_scalar
from jaxcoset.support import checks
from jaxcoset.support.checks import is_traced
from jaxcoset.support.errors import InputError

Optimizer: TypeAlias = optax.GradientTransformation | Callable[..., optax.GradientTransformation]


def heavy_ball(learning_rate: ArrayLike = 1.0) -> optax.GradientTransformation:
    """The default of `anneal`, tuned on the sizes of `experiments/search_table.py --tuning`."""
    return optax.chain(optax.trace(decay=0.58), optax.scale_by_learning_rate(learning_rate))


HEAVY_BALL = heavy_ball()

_PROBED_VARIABLES = 128
_LINE_SEARCHES = (optax.ScaleByZoomLinesearchState, optax.ScaleByBacktrackingLinesearchState)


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


def current_optimizer(optimizer: Any) -> optax.GradientTransformationExtraArgs:
    """A user's optimizer, checked, and in a form that is compiled again only if it has changed."""
    if not hasattr(optimizer, "update"):
        raise InputError(
            f"optimizer must be one of optax, such as optax.adam(0.3); got {optimizer!r}"
        )
    vector = jax.ShapeDtypeStruct((_PROBED_VARIABLES,), jnp.float32)
    fingerprint, whole = optimizer_fingerprint(optimizer, {}, vector), built(optimizer, {})
    return optax.GradientTransformationExtraArgs(*(Snapshot(one, fingerprint) for one in whole))


def optimizer_fingerprint(given: Any, hyperparameters: dict[str, Array], vector: Any) -> Hashable:
    """Of a first update of such a vector, which also shows whether the optimizer can serve."""

    def first_update(filled: Array, hyperparameters: dict[str, Array]) -> Any:
        optimizer = built(given, hyperparameters)
        model = LocalModel(filled.sum(), filled, lambda x: (x**2).sum())
        return update(optimizer, model, optimizer.init(filled), filled)

    try:
        return fingerprint_of(first_update, vector, hyperparameters)
    except InputError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(_unusable(f"{type(error).__name__}: {error}")) from error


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
    updates, memory = _call(optimizer, model, memory, filled)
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
    if _holds(memory, optax.contrib.SAMState):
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
        "pass one that needs no batch of examples, no labels of parameters and no extra arguments, "
        "such as optax.adam(0.1)"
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
