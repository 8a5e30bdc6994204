"""The paper's update as an optax transformation."""

from typing import Any

import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from jaxcoset.descent.geometry import angles_of, box_of, is_settled, shares_of
from jaxcoset.descent.run import STEPS_PER_GRADIENT
from jaxcoset.descent.step import Settings, State, checked_settings, init, take_round
from jaxcoset.errors import InputError
from jaxcoset.inputs import checks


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
    """One round of `descend` for each update, with the same settings.

    The parameters are q [2**kappa - 1], which should start uniform. Once q has reached a corner,
    the updates are zero.
    """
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
        moved = take_round(key, here, lambda _: gradient, box, narrowed, steps)
        return jnp.where(is_settled(here.angles), 0, shares_of(moved.angles, box) - params), moved

    return optax.GradientTransformation(start, update)
