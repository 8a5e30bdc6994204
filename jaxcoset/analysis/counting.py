"""The weights of all codewords of a short code, by counting bits, in bounded memory."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcoset.algebra import gf2, packed
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.support.devices import thread_map
from jaxcoset.support.forks import refuse_if_forked
from jaxcoset.support.progress import Update, ignore

# 2^15 codewords and their weights stay in the cache. A call counts 2^25, in about 0.04 s.
_TABLE_BITS, _LEADER_BITS = 15, 10


@jax.jit
def count_cosets(table: Array, leaders: Array) -> Array:
    """Count by weight the sums of each codeword [limbs, codewords] with each leader [count, limbs]."""

    bins = 32 * len(table) + 1
    halves = jnp.split(table, 2, axis=1)

    def add(counts: Array, leader: Array) -> tuple[Array, None]:
        # Adding to the counts is the slow part, so two weights share one cell.
        first, second = (packed.ones_in(half, leader[:, None]) for half in halves)
        cells = counts.at[(first * bins + second).astype(jnp.int32)]
        return cells.add(1, mode="promise_in_bounds", wrap_negative_indices=False), None

    pairs = lax.scan(add, jnp.zeros(bins**2, jnp.int32), leaders)[0].reshape(bins, bins)
    return pairs.sum(axis=0, dtype=jnp.int32) + pairs.sum(axis=1, dtype=jnp.int32)


def count_weights(matrix: Bits, update: Update = ignore) -> Integers:
    """The number of combinations of rows of each weight, [n + 1]."""
    refuse_if_forked()
    rows = packed.pack(matrix).T
    table, leaders, offsets = map(
        gf2.span, np.split(rows, [_TABLE_BITS, _TABLE_BITS + _LEADER_BITS], axis=1)
    )
    on_device = jnp.asarray(table)

    def count(offset: packed.Packed, _: Update) -> Integers:
        return np.asarray(count_cosets(on_device, leaders.T ^ offset), np.int64)

    parts = list(thread_map(count, offsets.T, update))
    return np.sum(parts, axis=0)[: matrix.shape[1] + 1]
