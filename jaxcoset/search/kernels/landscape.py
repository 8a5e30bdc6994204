"""What every search kernel shares: the weight enumerator in float32, and quick random choices.

With W the Walsh transform of the column counts, a codeword has weight (n - W) / 2, so the weight enumerator
rises with the sum of exp(beta W) over the nonzero codewords, where beta = -ln(rho) / 2.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

Scalar = Any  # a NumPy scalar on the host, a traced array in a kernel

_LARGEST_EXPONENT = 60.0
_FORBIDDEN = 1e38
# A tag on a cost of zero would be a subnormal number, which XLA flushes away.
_OFF_ZERO = 1e-25


class Landscape(NamedTuple):
    """One search problem. It is traced, so all lengths and erasure rates share compiled code."""

    n: Scalar
    beta: Scalar
    steep: Scalar  # whether a few codewords of low weight decide the sum


def landscape_of(n: int, beta: float) -> Landscape:
    """The landscape of n columns. W is of the order of sqrt(n)."""
    return Landscape(np.int32(n), np.float32(beta), np.bool_(beta**2 * n > 4))


def weight_terms(exponents: Array, codewords: Array, steep: ArrayLike) -> tuple[Array, Array]:
    """Terms of the weight enumerator, and a score that rises with the logarithm of the sum.

    `codewords` is the number of codewords that have each exponent. Steep terms are divided by the largest,
    against overflow. Others have 1 subtracted, since the codes differ only in their last digits.
    """
    shift = jnp.where(steep, jnp.where(codewords > 0, exponents, -jnp.inf).max(), 0)
    powers = exp_less_one(jnp.minimum(exponents - shift, _LARGEST_EXPONENT), unless=steep)
    terms = codewords * powers
    mean = terms.sum() / codewords.sum()
    return terms, jnp.where(steep, shift + jnp.log(mean), jnp.log1p(mean))


def exp_less_one(x: Array, unless: ArrayLike) -> Array:
    """expm1(x), or exp(x). A short series near zero is several times faster than `jnp.expm1`."""
    series = x + x * x * (
        1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040)))))
    )
    series_reach, one = (
        jnp.where(unless, 0, jnp.float32(0.35)),
        jnp.where(unless, 0, jnp.float32(1)),
    )
    return jnp.where(jnp.abs(x) < series_reach, series, jnp.exp(x) - one)


def nonzero_codewords(size: int) -> Array:
    """One of every codeword but the zero codeword, [size]."""
    return (jnp.arange(size, dtype=jnp.int32) > 0).astype(jnp.float32)


def lowest_by_lane(costs: Array, lanes: int) -> tuple[Array, Array]:
    """The lowest cost in each residue class of the index, and where it is, both [lanes].

    This stands in for a top-k: it always holds the lowest cost, and it vectorises.
    """
    lanes = min(lanes, costs.size)
    rows = costs.size // lanes
    # With the row written over the last bits of the cost, one plain minimum finds both.
    bits = lax.bitcast_convert_type(jnp.minimum(costs + _OFF_ZERO, _FORBIDDEN), jnp.int32).reshape(
        rows, lanes
    )
    tagged = (bits & -rows) | jnp.arange(rows, dtype=jnp.int32)[:, None]
    lowest = lax.bitcast_convert_type(tagged, jnp.float32).min(axis=0)
    row = lax.bitcast_convert_type(lowest, jnp.int32) & (rows - 1)
    return jnp.where(lowest < _FORBIDDEN / 2, lowest, jnp.inf), row * lanes + jnp.arange(
        lanes, dtype=jnp.int32
    )


def lowest_entry(costs: Array) -> tuple[Array, Array]:
    """The row and column of the lowest cost. Two short argmins are faster than one long one."""
    row = costs.min(axis=1).argmin().astype(jnp.int32)
    return row, costs[row].argmin().astype(jnp.int32)


def next_random(state: Array) -> Array:
    """Advance a nonzero 32-bit xorshift state, which costs far less in a loop than `jax.random`."""
    state ^= state << 13
    state ^= state >> 17
    return state ^ (state << 5)


def draw(state: Array, byte: int, below: ArrayLike) -> Array:
    """A number in [0, below), from one byte of a random state."""
    return (((state >> (8 * byte)) & 255).astype(jnp.int32) * below) >> 8
