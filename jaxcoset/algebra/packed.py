"""Eliminations and sums of rows in JAX, on bits packed into 32-bit limbs. No kernel uses a 64-bit type.

A matrix is held as [limbs, rows], so that a row operation runs along the contiguous axis.
"""

from functools import lru_cache, partial, reduce
from itertools import combinations, pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxcoset.algebra import gf2
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.support.devices import CHUNK_OPERATIONS
from jaxcoset.support.progress import Update

Packed = NDArray[np.uint32]

# XLA vectorises a short sum far better when it is written out.
_MOST_UNROLLED_LIMBS = 16

# More bands waste fewer pairs, and take longer to compile.
_BANDS = 6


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


class Moved(NamedTuple):
    """Systematic forms [I | R] of one code. Position i is the pivot of row i, and rows + j is column j of R."""

    tableaus: Array  # [batch, limbs, rows + 1], with a row of zeros at the end
    in_window: Array  # [batch, limbs], the columns that lie in the window
    traded_for: NDArray[np.int32]  # [batch, rows], the column whose position a pivot took, or -1
    vanishes: NDArray[np.bool_]  # [batch, rows], whether a row is zero on the whole window


def packed_tableau(redundancy: Bits) -> Packed:
    """R [rows, columns] as the kernels take it, [limbs, rows + 1]."""
    return np.pad(pack(redundancy).T, ((0, 0), (0, 1)))


def moved_into(tableau: Packed, windows: NDArray[np.bool_], update: Update) -> Moved:
    """Move as many pivots as possible into each window [batch, positions].

    Columns past the windows' last position are carried along, and never become pivots.
    """
    (limbs, rows), batch = (len(tableau), tableau.shape[1] - 1), len(windows)
    is_outside = ~windows[:, :rows]
    counts = is_outside.sum(axis=1)
    steps = int(counts.max())
    # Rounded up, so that few widths are compiled.
    width = min(rows, 1024 * (1 + steps // 1024))
    queue = np.argsort(~is_outside, axis=1, kind="stable")[:, :width].astype(np.int32)
    queue[np.arange(width) >= counts[:, None]] = rows

    wanted = pack(windows[:, rows:])
    state = (
        jnp.asarray(np.broadcast_to(tableau, (batch, limbs, rows + 1))),
        jnp.asarray(np.pad(wanted, ((0, 0), (0, limbs - wanted.shape[1])))),
        jnp.asarray(np.full((batch, width), -1, np.int32)),
    )
    chunk = max(1, CHUNK_OPERATIONS // (batch * tableau.size))
    for start in range(0, steps, chunk):
        state = exchange(*state, queue, np.int32(start), np.int32(min(start + chunk, steps)))
        state[1].block_until_ready()
        update(start / steps)

    traded_for = np.full((batch, rows + 1), -1, np.int32)
    np.put_along_axis(traded_for, queue, np.asarray(state[2]), axis=1)
    traded_for = traded_for[:, :rows]
    return Moved(state[0], state[1], traded_for, is_outside & (traded_for < 0))


def traded(values: NDArray, traded_for: NDArray) -> NDArray:
    """Swap entries [batch, positions] as the trades did. Doing it again swaps them back."""
    which, row = np.nonzero(traded_for >= 0)
    column = traded_for.shape[1] + traded_for[which, row]
    swapped = values.copy()
    swapped[which, row], swapped[which, column] = values[which, column], values[which, row]
    return swapped


class Layout(NamedTuple):
    """Every set of at most `depth` rows. The index `rows`, a row of zeros, pads the small ones."""

    heads: NDArray[np.int32]  # [depth - 1, heads]
    bands: tuple[tuple[int, int, int], ...]  # the first and last-but-one rows, and the heads met
    sets: NDArray[np.int32]  # [depth, entries], the rows of each entry
    is_set: NDArray[np.bool_]  # [entries], true once for each set


@lru_cache(maxsize=8)
def layout_of(rows: int, depth: int) -> Layout:
    """Lay out the sets of at most `depth` of `rows` rows as rectangles that a compiler can vectorise.

    A set of rows is its last row and a head. With the heads in the order of their own last rows, each
    band of last rows meets a prefix of the heads. A few of those pairs are not sets, and are marked.
    """
    heads = [head for size in range(depth) for head in combinations(range(rows - 1), size)]
    heads.sort(key=lambda head: head[-1:])
    ends = np.array([head[-1] if head else -1 for head in heads])
    padded = np.array([(*head, *[rows] * (depth - 1 - len(head))) for head in heads], np.int32)
    edges = np.unique(np.linspace(0, rows, 1 + (_BANDS if depth > 1 else 1)).round().astype(int))
    spans = pairwise(edges.tolist())
    bands = [(start, stop, int(np.count_nonzero(ends < stop - 1))) for start, stop in spans]
    bands.append((rows, rows + 1, 1))
    head = np.concatenate([np.repeat(np.arange(met), stop - start) for start, stop, met in bands])
    last = np.concatenate([np.tile(np.arange(start, stop), met) for start, stop, met in bands])
    prefixes = np.vstack([padded[head].T, last]).astype(np.int32)
    return Layout(padded.T, tuple(bands), prefixes, ends[head] < last)


@partial(jax.jit, static_argnames="bands")
def weigh(
    matrices: Array,
    offsets: Array,
    extras: Array,
    heads: Array,
    bands: tuple[tuple[int, int, int], ...],
) -> list[Array]:
    """The ones in each entry's sum of rows plus an offset, as [entries, batch] for each band.

    Args:
        matrices: [batch, limbs, rows + 1], with a row of zeros at the end.
        offsets: [batch, limbs].
        extras: What to add to each entry, [entries]. Its unsigned type is that of the weights, and
            a number above every weight marks an entry to ignore.
        heads: From the layout.
        bands: From the layout.
    """
    # The barriers keep XLA from gathering anew for every entry.
    rows = lax.optimization_barrier(matrices.transpose(1, 2, 0))
    summed = reduce(jnp.bitwise_xor, [rows[:, head] for head in heads], offsets.T[:, None, :])
    summed = lax.optimization_barrier(summed)
    weighed, first = [], 0
    for start, stop, met in bands:
        ones = ones_in(summed[:, :met, None], rows[:, None, start:stop])
        extra = extras[first : (first := first + met * (stop - start))].reshape(met, -1, 1)
        weights = jnp.minimum(ones + extra, jnp.uint32(jnp.iinfo(extras.dtype).max))
        weighed.append(weights.astype(extras.dtype).reshape(-1, len(matrices)))
    return weighed


def extras_of(is_wanted: NDArray, added: NDArray | int, heaviest: int) -> NDArray:
    """The `extras` of `weigh`, in the smallest type that has a number above `heaviest`."""
    dtype = np.min_scalar_type(heaviest + 1)
    ignored = min(np.iinfo(dtype).max, 2**31)
    return np.where(is_wanted, added, ignored).astype(dtype)


def sums_at(matrices: NDArray, which: NDArray, sets: NDArray) -> Packed:
    """The sums [count, limbs] of the rows `sets` [depth, count] of the matrices `which` [count]."""
    _, limbs, rows = matrices.shape
    # Taking whole rows from one list is several times as fast as indexing two axes.
    all_rows = matrices.transpose(0, 2, 1).reshape(-1, limbs)
    return np.bitwise_xor.reduce(all_rows.take(which * rows + sets, axis=0), axis=0)
