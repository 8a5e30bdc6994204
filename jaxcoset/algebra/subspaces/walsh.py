"""The Walsh-Hadamard transform, which gives the sums over all hyperplanes."""

from functools import reduce

import jax.numpy as jnp
from jax import Array, lax

from jaxcoset.algebra.subspaces.numbers import hadamard, hadamard_factors

# GPUs and TPUs round the operands of a matrix product unless they are told not to.
EXACT = lax.Precision.HIGHEST
# The fastest of six pairs, for eight vectors of 2^8 to 2^12 entries in float32 on a CPU.
_BUTTERFLY = 4
_LAST_PRODUCT = 16


def walsh(values: Array) -> Array:
    """Transform a vector [2**d], as a few small Hadamard matrix products."""
    for factor in hadamard_factors(values.size):
        # Each product moves its digit of the index to the far end, so a full turn restores the order.
        signs = jnp.asarray(hadamard(factor), values.dtype)
        values = jnp.matmul(values.reshape(factor, -1).T, signs, precision=EXACT)
    return values.reshape(-1)


def walsh_by_butterflies(values: Array) -> Array:
    """The same transform without transposes, which are most of its cost under `vmap`."""
    last, done = min(_LAST_PRODUCT, values.size), 1
    while (radix := min(_BUTTERFLY, values.size // (done * last))) > 1:
        signs, parts = hadamard(radix).astype(values.dtype), values.reshape(done, radix, 1, -1)
        terms = [signs[None, :, index, None] * parts[:, index] for index in range(radix)]
        values, done = reduce(jnp.add, terms), done * radix
    signs = hadamard(last).astype(values.dtype)
    return jnp.matmul(values.reshape(-1, last), signs, precision=EXACT).reshape(-1)


def with_origin(values: Array) -> Array:
    """Put a zero for the zero vector in front, [2**d - 1] to [2**d]."""
    return jnp.pad(values, (1, 0))


def hyperplane_sums(q: Array) -> Array:
    """The sum of q [2**d - 1] over the hyperplane orthogonal to each nonzero vector."""
    spectrum = walsh(with_origin(q))
    return (spectrum[0] + spectrum[1:]) / 2
