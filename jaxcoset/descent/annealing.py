"""Momentum with fading noise, as an optax transformation."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array
from jax.typing import ArrayLike

from jaxcoset.descent.noise import normal_noise, seeds_of
from jaxcoset.inputs import checks
from jaxcoset.objectives.arguments import checked_key, checked_scalar, is_traced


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
    is standard normal. The defaults are tuned for the gradient that `optimize` hands it. See
    docs/method.md, "Annealed momentum".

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
