"""The Walsh-Hadamard transform, which gives the sums over all hyperplanes."""

import jax.numpy as jnp
from jax import Array, lax

from jaxcoset.algebra.subspaces.numbers import hadamard, hadamard_factors

# GPUs and TPUs round the operands of a matrix product unless they are told not to.
EXACT = lax.Precision.HIGHEST


def walsh(values: Array) -> Array:
    """Transform a vector [2**d], as a few small Hadamard matrix products."""
    for factor in hadamard_factors(values.size):
        # Each product moves its digit of the index to the far end, so a full turn restores the order.
        signs = jnp.asarray(hadamard(factor), values.dtype)
        values = jnp.matmul(values.reshape(factor, -1).T, signs, precision=EXACT)
    return values.reshape(-1)


def with_origin(values: Array) -> Array:
    """Put a zero for the zero vector in front, [2**d - 1] to [2**d]."""
    return jnp.pad(values, (1, 0))


def hyperplane_sums(q: Array) -> Array:
    """The sum of q [2**d - 1] over the hyperplane orthogonal to each nonzero vector."""
    spectrum = walsh(with_origin(q))
    return (spectrum[0] + spectrum[1:]) / 2
