"""A code's systematic form [I | R], moved so that its pivots lie in chosen sets of positions.

Position i is the pivot of row i, and position rows + j is column j of R.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxcoset.algebra import packed
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.algebra.packed import Packed
from jaxcoset.devices import CHUNK_OPERATIONS
from jaxcoset.text.progress import Update


class Moved(NamedTuple):
    """A batch of systematic forms of one code."""

    tableaus: Array  # [batch, limbs, rows + 1], with a row of zeros at the end
    in_window: Array  # [batch, limbs], the columns that lie in the window
    traded_for: NDArray[np.int32]  # [batch, rows], the column whose position a pivot took, or -1
    vanishes: NDArray[np.bool_]  # [batch, rows], whether a row is zero on the whole window


def packed_tableau(redundancy: Bits) -> Packed:
    """R [rows, columns] as the kernels take it, [limbs, rows + 1]."""
    return np.pad(packed.pack(redundancy).T, ((0, 0), (0, 1)))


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

    wanted = packed.pack(windows[:, rows:])
    state = (
        jnp.asarray(np.broadcast_to(tableau, (batch, limbs, rows + 1))),
        jnp.asarray(np.pad(wanted, ((0, 0), (0, limbs - wanted.shape[1])))),
        jnp.asarray(np.full((batch, width), -1, np.int32)),
    )
    chunk = max(1, CHUNK_OPERATIONS // (batch * tableau.size))
    for start in range(0, steps, chunk):
        state = packed.exchange(*state, queue, np.int32(start), np.int32(min(start + chunk, steps)))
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
