"""The paper's update as an optax transformation."""

from typing import Any

import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from jaxcoset.descent.geometry import angles_of, box_of, is_settled, shares_of
from jaxcoset.descent.noise import seeds_of
from jaxcoset.descent.run import STEPS_PER_GRADIENT
from jaxcoset.descent.step import Settings, State, checked_settings, init, take_round
from jaxcoset.errors import InputError
from jaxcoset.inputs import checks
from jaxcoset.objectives.arguments import checked_key


def descent_transformation(
    n: ArrayLike,
    key: Array,
    *,
    step: ArrayLike | None = None,
    steps_per_gradient: int = STEPS_PER_GRADIENT,
    smoothing: ArrayLike = 0.5,
    fluctuation_target: ArrayLike = 1.0,
    noise: ArrayLike = 1e-6,
) -> optax.GradientTransformation:
    """The paper's update as an optax transformation: one round of `descend` for each update.

    The parameters are q, of shape (2**kappa - 1,), which should start uniform. Once q has reached
    a corner the updates are zero. A gradient that is not finite gives an update of NaN.

    Args:
        n: The length of the code.
        key: A JAX random key, for the noise.
        step: The length of a move, by default 1e-3 / n.
        steps_per_gradient: The moves in an update.
        smoothing: How fast the gain adapts, in (0, 1).
        fluctuation_target: The fluctuation that the gain aims at.
        noise: The deviation of each update's random turn.

    Returns:
        A transformation whose `update` needs q as its third argument.

    Example:
        >>> optimizer = jc.descent_transformation(8, jax.random.key(0))
        >>> q = jax.numpy.full(15, 1 / 15)
        >>> updates, state = optimizer.update(jax.grad(jc.chi2)(q, 8, 0.5), optimizer.init(q), q)
        >>> round(float(optax.apply_updates(q, updates).sum()), 5)
        1.0
    """
    checked_key(key)
    steps = checks.whole_number("steps_per_gradient", steps_per_gradient, 1)
    settings = checked_settings(
        n, jnp.result_type(float), step, smoothing, fluctuation_target, noise
    )

    def start(q: Any) -> State:
        return init(angles_of(q, box_of(jnp.asarray(n, q.dtype), q.size)))

    def update(gradient: Any, state: Any, params: Any = None) -> tuple[Array, State]:
        if params is None:
            raise InputError("this transformation needs q: call update(gradient, state, q)")
        box = box_of(jnp.asarray(n, params.dtype), params.size)
        # The caller's q rules, since other transformations may have changed the last update.
        here = state._replace(angles=angles_of(params, box))
        narrowed = Settings(*(value.astype(params.dtype) for value in settings))
        moved = take_round(seeds_of(key), here, lambda _: gradient, box, narrowed, steps)
        change = jnp.where(is_settled(here.angles), 0, shares_of(moved.angles, box) - params)
        return jnp.where(jnp.isfinite(gradient).all(), change, jnp.nan), moved

    return optax.GradientTransformation(start, update)
