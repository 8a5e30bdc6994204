"""The weights of all sums of a few rows, as rectangles that a compiler can vectorise.

A set of rows is its last row and a head. With the heads in the order of their own last rows, each
band of last rows meets a prefix of the heads. A few of those pairs are not sets, and are marked.
"""

from functools import lru_cache, partial, reduce
from itertools import combinations, pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxcoset.algebra import packed

# More bands waste fewer pairs, and take longer to compile.
_BANDS = 6


class Layout(NamedTuple):
    """Every set of at most `depth` rows. The index `rows`, a row of zeros, pads the small ones."""

    heads: NDArray[np.int32]  # [depth - 1, heads]
    bands: tuple[tuple[int, int, int], ...]  # the first and last-but-one rows, and the heads met
    sets: NDArray[np.int32]  # [depth, entries], the rows of each entry
    is_set: NDArray[np.bool_]  # [entries], true once for each set


@lru_cache(maxsize=8)
def layout_of(rows: int, depth: int) -> Layout:
    """Lay out the sets of at most `depth` of `rows` rows, the empty one last."""
    heads = [head for size in range(depth) for head in combinations(range(rows - 1), size)]
    heads.sort(key=lambda head: head[-1:])
    ends = np.array([head[-1] if head else -1 for head in heads])
    padded = np.array([(*head, *[rows] * (depth - 1 - len(head))) for head in heads], np.int32)
    edges = np.unique(np.linspace(0, rows, 1 + (_BANDS if depth > 1 else 1)).round().astype(int))
    bands = [
        (start, stop, int(np.count_nonzero(ends < stop - 1)))
        for start, stop in pairwise(edges.tolist())
    ]
    bands.append((rows, rows + 1, 1))
    head = np.concatenate([np.repeat(np.arange(met), stop - start) for start, stop, met in bands])
    last = np.concatenate([np.tile(np.arange(start, stop), met) for start, stop, met in bands])
    return Layout(
        padded.T,
        tuple(bands),
        np.vstack([padded[head].T, last]).astype(np.int32),
        ends[head] < last,
    )


@partial(jax.jit, static_argnames=("bands", "dtype"))
def weigh(
    matrices: Array,
    offsets: Array,
    heads: Array,
    bands: tuple[tuple[int, int, int], ...],
    dtype: np.dtype,
) -> list[Array]:
    """The ones in each entry's sum of rows plus an offset, as [entries, batch] for each band.

    Args:
        matrices: [batch, limbs, rows + 1], with a row of zeros at the end.
        offsets: [batch, limbs].
        heads: From the layout.
        bands: From the layout.
        dtype: An unsigned type that holds the weights.
    """
    # The barriers keep XLA from gathering anew for every entry.
    rows = lax.optimization_barrier(matrices.transpose(1, 2, 0))
    summed = reduce(jnp.bitwise_xor, [rows[:, head] for head in heads], offsets.T[:, None, :])
    summed = lax.optimization_barrier(summed)
    weighed = []
    for start, stop, met in bands:
        weights = packed.ones_in(summed[:, :met, None], rows[:, None, start:stop])
        weighed.append(weights.astype(dtype).reshape(-1, len(matrices)))
    return weighed


def sums_at(matrices: NDArray, which: NDArray, sets: NDArray) -> packed.Packed:
    """The sums [count, limbs] of the rows `sets` [depth, count] of the matrices `which` [count]."""
    return np.bitwise_xor.reduce(matrices[which, :, sets], axis=0)
