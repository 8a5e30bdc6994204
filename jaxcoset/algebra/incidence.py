"""Sums of q over subspaces: by a sparse incidence matrix, or over hyperplanes by its Walsh-Hadamard factors."""

from functools import cache, reduce
from itertools import combinations
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxcoset.algebra import gf2
from jaxcoset.algebra.subspaces import hadamard, hadamard_factors

# GPUs and TPUs round the operands of a matrix product unless they are told not to.
EXACT = lax.Precision.HIGHEST
# The fastest of six pairs, for eight vectors of 2^8 to 2^12 entries in float32 on a CPU.
_BUTTERFLY = 4
_LAST_PRODUCT = 16


class Incidence(NamedTuple):
    """The ones of a subspace-by-point matrix, row by row, and what each row is."""

    subspace: NDArray[np.int32] | Array  # [entries], ascending
    point: NDArray[np.int32] | Array  # [entries], an index into q
    codimension: NDArray[np.int32] | Array  # [subspaces]


def members(kappa: int, dimension: int) -> NDArray[np.int32]:
    """The nonzero points of every subspace of one dimension, [subspaces, 2**dimension - 1]."""
    blocks = []
    for pivots in combinations(range(kappa), dimension):
        # In the echelon basis, a vector is its pivot plus any lower bits that are not pivots.
        bases = np.zeros((1, 0), np.int32)
        for pivot in pivots:
            free = np.array([1 << bit for bit in range(pivot) if bit not in pivots], np.int32)
            choices = gf2.span(free) | (1 << pivot)
            bases = np.column_stack(
                [np.repeat(bases, len(choices), 0), np.tile(choices, len(bases))]
            )
        blocks.append(gf2.span(bases)[:, 1:])
    return np.concatenate(blocks)


@cache
def incidence(kappa: int, deepest: int) -> Incidence:
    """The matrix of the subspaces of GF(2)^kappa with codimension 1 to `deepest`."""
    blocks = [members(kappa, kappa - depth) for depth in range(1, deepest + 1)]
    rows = [len(block) for block in blocks]
    sizes = np.repeat([block.shape[1] for block in blocks], rows)
    return Incidence(
        subspace=np.repeat(np.arange(len(sizes), dtype=np.int32), sizes),
        point=np.concatenate([block.ravel() for block in blocks]) - 1,
        codimension=np.repeat(np.arange(1, deepest + 1, dtype=np.int32), rows),
    )


@cache
def device_incidence(kappa: int, deepest: int) -> Incidence:
    """The same matrix, copied to the default device once."""
    with jax.ensure_compile_time_eval():
        return jax.device_put(incidence(kappa, deepest))


def subspace_sums(matrix: Incidence, q: Array) -> Array:
    """The sum of q [2**kappa - 1] over each subspace (the paper's zeta), [subspaces]."""
    rows = len(matrix.codimension)
    return jax.ops.segment_sum(q[matrix.point], matrix.subspace, rows, indices_are_sorted=True)


def point_sums(matrix: Incidence, terms: Array, points: int) -> Array:
    """The sum of terms [subspaces] over the subspaces through each point, [points]."""
    return jax.ops.segment_sum(terms[matrix.subspace], matrix.point, points)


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
