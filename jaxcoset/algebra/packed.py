"""JAX kernels on bits packed into 32-bit limbs. All are pure, and use no 64-bit type.

A matrix is held as [limbs, rows], so that a row operation runs along the contiguous axis.
"""

from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxcoset.algebra import gf2
from jaxcoset.algebra.gf2 import Bits

Packed = NDArray[np.uint32]

# XLA vectorises a short sum far better when it is written out.
_MOST_UNROLLED_LIMBS = 16


def limbs_for(bits: int) -> int:
    """How many limbs hold this many bits."""
    return -(-bits // 32)


def pack(bits: NDArray) -> Packed:
    """Pack the last axis, [..., n] to [..., limbs], first bit lowest."""
    return gf2.pack(bits).view("<u4")[..., : limbs_for(bits.shape[-1])]


def unpack(limbs: NDArray, n: int) -> Bits:
    """The inverse of `pack`."""
    return gf2.unpack(np.ascontiguousarray(limbs), n)


def ones_in(limbs: Array, added: Array) -> Array:
    """The number of ones in a sum, counted over the first axis. The other axes broadcast."""
    if len(limbs) > _MOST_UNROLLED_LIMBS:
        return lax.population_count(limbs ^ added).sum(axis=0, dtype=jnp.uint32)
    pairs = zip(limbs, added, strict=True)
    return reduce(jnp.add, [lax.population_count(one ^ other) for one, other in pairs])


def _parity(limbs: Array) -> Array:
    """Of the number of ones, over the first axis."""
    if len(limbs) > _MOST_UNROLLED_LIMBS:
        return lax.population_count(jnp.bitwise_xor.reduce(limbs, axis=0)) & 1
    return lax.population_count(reduce(jnp.bitwise_xor, limbs)) & 1


def _lowest_one(limbs: Array) -> tuple[Array, Array]:
    """The first limb that has a one, and a mask of that one. The mask is zero if there is none."""
    limb = lax.argmax(limbs != 0, 0, jnp.int32)
    return limb, limbs[limb] & (~limbs[limb] + jnp.uint32(1))


def _position(limb: Array, mask: Array) -> Array:
    bit = lax.population_count(mask - jnp.uint32(1)).astype(jnp.int32)
    return jnp.where(mask != 0, 32 * limb + bit, jnp.int32(-1))


def _cleared(matrix: Array, row: Array, limb: Array, mask: Array, added: Array) -> Array:
    """Add `added` to every row but `row` that has the masked bit."""
    is_other = jnp.arange(matrix.shape[1], dtype=jnp.int32) != row
    holds = ((matrix[limb] & mask) != 0) & is_other
    return jnp.where(holds[None, :], matrix ^ added[:, None], matrix)


def reduce_rows(matrix: Array, preferred: Array, rows: Array | int) -> tuple[Array, Array]:
    """Row-reduce the first `rows` rows of a matrix [limbs, rows].

    Each pivots on its first one among the `preferred` columns [limbs], or else on its first one.
    Returns the matrix, and each row's pivot column, which is -1 for a row of zeros.
    """

    def step(row: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        matrix, pivots = state
        limbs = matrix[:, row]
        wanted = limbs & preferred
        limb, mask = _lowest_one(jnp.where(wanted.any(), wanted, limbs))
        return _cleared(matrix, row, limb, mask, limbs), pivots.at[row].set(_position(limb, mask))

    pivots = jnp.full(matrix.shape[1], -1, jnp.int32)
    return lax.fori_loop(jnp.int32(0), jnp.int32(rows), step, (matrix, pivots))


@jax.jit
def exchange(
    tableaus: Array, wanted: Array, chosen: Array, rows: Array, start: Array, stop: Array
) -> tuple[Array, Array, Array]:
    """Move pivots of the matrices [I | R] into wanted columns, as the simplex method does.

    Each row in turn trades its pivot for a wanted column of R in which it has a one, if there is
    any. That column of R then stands for the old pivot, and is no longer wanted.

    Args:
        tableaus: R, [batch, limbs, rows].
        wanted: A mask of columns, [batch, limbs].
        chosen: The column that each step took, or -1, [batch, steps]. It is filled in.
        rows: The row of each step, [batch, steps]. A row of zeros does nothing.
        start: The first step to take.
        stop: The step to stop before.

    Returns:
        The first three arguments, updated.
    """

    def trade(tableau: Array, wanted: Array, row: Array) -> tuple[Array, Array, Array]:
        limbs = tableau[:, row]
        limb, mask = _lowest_one(limbs & wanted)
        column = jnp.where(jnp.arange(len(limbs), dtype=jnp.int32) == limb, mask, jnp.uint32(0))
        traded = _cleared(tableau, row, limb, mask, limbs ^ column)
        return traded, wanted ^ column, _position(limb, mask)

    def step(index: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        tableaus, wanted, chosen = state
        tableaus, wanted, columns = jax.vmap(trade)(tableaus, wanted, rows[:, index])
        return tableaus, wanted, chosen.at[:, index].set(columns)

    return lax.fori_loop(start, stop, step, (tableaus, wanted, chosen))


@jax.jit
def take_columns(
    annihilators: Array, is_new: Array, columns: Array, orders: Array, start: Array, stop: Array
) -> tuple[Array, Array]:
    """Find which columns, taken in each of several orders, raise the rank.

    Args:
        annihilators: Vectors that span all that is orthogonal to the columns so far,
            [batch, limbs, d]. They start as the identity, and are zero at full rank.
        is_new: Whether each step raised the rank, [batch, steps]. It is filled in.
        columns: The matrix, [n, limbs].
        orders: Positions of columns, [batch, steps].
        start: The first step to take.
        stop: The step to stop before.

    Returns:
        The first two arguments, updated.
    """

    def take(vectors: Array, column: Array) -> tuple[Array, Array]:
        places = jnp.arange(1, vectors.shape[1] + 1, dtype=jnp.uint32)
        # The barriers keep XLA from working these out anew for every limb.
        odd = lax.optimization_barrier(_parity(vectors & column[:, None]) * places)
        last = odd.max()
        pivot = lax.optimization_barrier(vectors[:, jnp.maximum(last, 1) - 1])
        return jnp.where(odd[None, :] != 0, vectors ^ pivot[:, None], vectors), last > 0

    def step(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        vectors, raised = jax.vmap(take)(state[0], columns[orders[:, index]])
        return vectors, state[1].at[:, index].set(raised)

    return lax.fori_loop(start, stop, step, (annihilators, is_new))
