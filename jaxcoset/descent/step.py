"""One round of the descent: a pure function of its state."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike, DTypeLike

from jaxcoset.descent.directions import Heading, heading
from jaxcoset.descent.geometry import (
    Angles,
    Box,
    filled_of,
    inverse_root,
    recentre,
    turn,
)
from jaxcoset.descent.noise import normal_noise
from jaxcoset.objectives.arguments import checked_length, checked_scalar

# The controller starts from a gain of one, and would take hundreds of rounds to adapt to a
# gradient far outside this range. Such a gradient is scaled into it.
_GRADIENT_RANGE = (1e-4, 1e4)
_GAIN_RANGE = (1e-10, 1e10)
# The step, times n, that reproduces the paper's tables.
PAPER_STEP = 1e-3


class Settings(NamedTuple):
    """The paper's s, alpha, tau and sigma. They are traced, so a new value never recompiles."""

    step: Array
    smoothing: Array
    fluctuation_target: Array
    noise: Array


class State(NamedTuple):
    """A position, and the gain controller's memory."""

    angles: Angles
    gain: Array  # the paper's k_g
    fluctuation: Array  # the paper's W
    mean_pull: Array  # [points], the paper's g-bar
    rounds: Array
    failed: Array  # whether a gradient was not finite
    saw_slope: Array  # whether any gradient was not zero


def checked_settings(
    n: ArrayLike,
    dtype: DTypeLike,
    step: ArrayLike | None = None,
    smoothing: ArrayLike = 0.5,
    fluctuation_target: ArrayLike = 1.0,
    noise: ArrayLike = 1e-6,
) -> Settings:
    """Settings in one dtype."""
    checked_length(n)
    step = PAPER_STEP / jnp.asarray(n, dtype) if step is None else step
    checked_scalar("step", step, 0, 1)
    checked_scalar("smoothing", smoothing, 0, 1)
    checked_scalar("fluctuation_target", fluctuation_target, 0, math.inf)
    checked_scalar("noise", noise, 0, 1)
    return Settings(*(jnp.asarray(x, dtype) for x in (step, smoothing, fluctuation_target, noise)))


def init(angles: Angles) -> State:
    """The state before the first round."""
    # Each field has its own buffer, so that the state can be donated.
    return State(
        angles,
        gain=jnp.ones((), angles.tangent.dtype),
        fluctuation=jnp.ones((), angles.tangent.dtype),
        mean_pull=jnp.zeros_like(angles.tangent),
        rounds=jnp.zeros((), jnp.int32),
        failed=jnp.zeros((), bool),
        saw_slope=jnp.zeros((), bool),
    )


def move(
    angles: Angles, gradient: Array, gain: Array, step: Array, box: Box
) -> tuple[Angles, Heading]:
    """One projected trigonometric update, followed by the omega rotation."""
    chosen = heading(angles, gradient, gain, step, box)
    return recentre(turn(angles, chosen.turn), box), chosen


def take_round(
    seeds: Array,
    state: State,
    gradient_at: Callable[[Array], Array],
    box: Box,
    settings: Settings,
    steps: int,
) -> State:
    """Shake q, take its gradient, make `steps` moves with that gradient, and adapt the gain."""
    normal = normal_noise(seeds, state.rounds, state.mean_pull.size)
    shake = settings.noise * normal.astype(settings.noise.dtype)
    angles = recentre(turn(state.angles, shake), box)
    raw = gradient_at(filled_of(angles))
    largest = jnp.abs(raw).max()
    failed = ~jnp.isfinite(raw).all()
    state = state._replace(failed=state.failed | failed, saw_slope=state.saw_slope | (largest > 0))
    gradient = jnp.where(failed, 0, _tamed(raw, largest))

    def step(angles: Angles, _: None) -> tuple[Angles, None]:
        return move(angles, gradient, state.gain, settings.step, box)[0], None

    angles, _ = lax.scan(step, angles, length=steps - 1)
    angles, last = move(angles, gradient, state.gain, settings.step, box)
    return _adapt(state._replace(angles=angles, rounds=state.rounds + 1), last, settings)


def _tamed(gradient: Array, largest: Array) -> Array:
    """Drop the constant part, which no move can follow, and bound the scale."""
    largest = jnp.maximum(largest, jnp.finfo(gradient.dtype).tiny)
    gradient = gradient / largest * jnp.clip(largest, *_GRADIENT_RANGE)
    return gradient - gradient.mean()


def _adapt(state: State, last: Heading, settings: Settings) -> State:
    alpha = settings.smoothing
    change = last.pull - state.mean_pull
    fluctuation = (1 - alpha) * (state.fluctuation + alpha * (change**2).sum())
    wanted = settings.fluctuation_target * last.outward_rate * inverse_root(fluctuation)
    gain = jnp.clip(state.gain ** (1 - alpha) * wanted**alpha, *_GAIN_RANGE)
    return state._replace(
        gain=gain, fluctuation=fluctuation, mean_pull=state.mean_pull + alpha * change
    )
