"""Subspace membership as sparse incidence matrices."""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxcoset.algebra import gf2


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
