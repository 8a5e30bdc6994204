"""What every search kernel shares: the word sum in float32, and quick random choices.

With W the Walsh transform of the column counts, a word has weight (n - W) / 2, so the word sum
rises with the sum of exp(beta W) over the nonzero words, where beta = -ln(rho) / 2.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

_LARGEST_EXPONENT = 60.0


class Landscape(NamedTuple):
    """One search problem. It is traced, so all lengths and erasure rates share compiled code."""

    n: ArrayLike
    beta: ArrayLike
    steep: ArrayLike  # whether a few words of low weight decide the sum


def landscape_of(n: int, beta: float) -> Landscape:
    """The landscape of n columns. W is of the order of sqrt(n)."""
    return Landscape(np.int32(n), np.float32(beta), np.bool_(beta**2 * n > 4))


def word_terms(exponents: Array, words: Array, steep: ArrayLike) -> tuple[Array, Array]:
    """Terms of the word sum, and a score that rises with the logarithm of the sum.

    `words` is the number of words that have each exponent. Steep terms are divided by the largest,
    against overflow. Others have 1 subtracted, since the codes differ only in their last digits.
    """
    exponents = jnp.where(words > 0, exponents, -jnp.inf)
    shift = jnp.where(steep, exponents.max(), 0)
    powers = jnp.where(
        steep, jnp.exp(exponents - shift), jnp.expm1(jnp.minimum(exponents, _LARGEST_EXPONENT))
    )
    terms = words * powers
    mean = terms.sum() / words.sum()
    return terms, jnp.where(steep, shift + jnp.log(mean), jnp.log1p(mean))


def nonzero_words(size: int) -> Array:
    """One of every word but the zero word, [size]."""
    return (jnp.arange(size, dtype=jnp.int32) > 0).astype(jnp.float32)


def lowest_by_lane(costs: Array, lanes: int) -> tuple[Array, Array]:
    """The lowest cost in each residue class of the index, and where it is, both [lanes].

    This stands in for a top-k: it always holds the lowest cost, and it vectorises.
    """
    grid = costs.reshape(-1, min(lanes, costs.size))
    lowest = grid.min(axis=0)
    index = jnp.arange(costs.size, dtype=jnp.int32).reshape(grid.shape)
    return lowest, jnp.where(grid == lowest[None], index, 0).max(axis=0)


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
