"""Noise from a hash of its counters.

On a CPU, `jax.random` in every round of a loop costs as much as ten moves, and it is slow to compile.
"""

import math
from functools import cache
from statistics import NormalDist

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

# The multipliers of the finaliser of Appleby's MurmurHash3.
_MULTIPLIERS = (0x85EBCA6B, 0xC2B2AE35)
_QUANTILE_BITS = 12  # a table that stays in the first-level cache


def seeds_of(key: Array) -> Array:
    """The two numbers that fix all the noise of a descent."""
    return jax.random.bits(key, (2,), jnp.uint32)


def normal_noise(seeds: Array, round_: Array, points: int) -> Array:
    """Standard normal numbers in float32, [points]."""
    by_point = _mixed(jnp.arange(points, dtype=jnp.uint32) ^ seeds[0])
    bits = _mixed(by_point + _mixed(round_.astype(jnp.uint32) ^ seeds[1]))
    return jnp.asarray(_quantiles()).at[bits >> (32 - _QUANTILE_BITS)].get(mode="promise_in_bounds")


def uniform_noise(seed: Array, shape: tuple[int, ...]) -> Array:
    """Numbers in [0, 1), in float32. Each seed, a uint32, gives other ones."""
    places = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape)
    return (_mixed(places ^ _mixed(seed)) >> 8).astype(jnp.float32) / 2**24


@cache
def _quantiles() -> np.ndarray:
    count = 2**_QUANTILE_BITS
    return np.array([NormalDist().inv_cdf((i + 0.5) / count) for i in range(count)], np.float32)


def _mixed(bits: Array) -> Array:
    bits = (bits ^ bits >> 16) * jnp.uint32(_MULTIPLIERS[0])
    bits = (bits ^ bits >> 13) * jnp.uint32(_MULTIPLIERS[1])
    return bits ^ bits >> 16
