"""The leak as Eve sees the positions one by one, in a random order.

One elimination gives the leak b for every number t of positions seen. No code does better than
b = max(0, t - kappa), and what a code leaks above that is its excess.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import packed
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.devices import CHUNK_OPERATIONS
from jaxcoset.inputs.limits import Size
from jaxcoset.text.progress import Update

# A good code reaches full rank within this many columns past d, in all but one order of 2^12.
_FIRST_SLACK = 12
# Limbs of the kernel's state: they stay in the second-level cache.
_BATCH_LIMBS, _MOST_ORDERS = 2**16, 512
_BATCH_POSITIONS = 2**22


class Excess(NamedTuple):
    """Every pair of an order and a number of positions seen at which there is an excess."""

    order: Integers
    seen: Integers
    bits: Integers
    steps: int  # the columns that the slowest order took


class Orders:
    """Eliminates the small side of the code whose parity-check matrix is [I | R].

    Columns of G are taken in the order in which Eve sees them, and columns of H in the reverse.
    """

    def __init__(self, redundancy: Bits, reach: int | None = None) -> None:
        """Only the first `reach` positions of an order are drawn, unless it proves to need more."""
        k, kappa = redundancy.shape
        self._size = size = Size(k + kappa, kappa)
        units = packed.pack(np.eye(size.dimension, dtype=np.uint8))
        others = packed.pack(redundancy.T if size.parity_side else redundancy)
        self._columns = jnp.asarray(
            np.vstack([units, others] if size.parity_side else [others, units])
        )
        self._identity = units.T
        self._reach = reach or size.n
        most = min(_BATCH_LIMBS // units.size, _BATCH_POSITIONS // self._reach, _MOST_ORDERS)
        self.batch = max(1, most)

    def draw(
        self, count: int, rng: np.random.Generator, update: Update, codewords: Bits | None = None
    ) -> Excess:
        """Up to a batch of orders. Given codewords [count, n], each order starts with their ones."""
        size, orders = self._size, self._shuffled(count, rng, codewords)
        vectors = jnp.asarray(np.broadcast_to(self._identity, (self.batch, *self._identity.shape)))
        is_new = jnp.asarray(np.zeros(orders.shape, bool))
        on_device = jnp.asarray(orders)
        longest_chunk = max(1, CHUNK_OPERATIONS // vectors.size)
        steps = 0
        while steps < size.dimension or np.asarray(vectors).any():
            if steps == orders.shape[1]:
                orders = self._extended(orders, rng)
                on_device = jnp.asarray(orders)
                is_new = jnp.pad(is_new, ((0, 0), (0, orders.shape[1] - steps)))
            ahead = max(size.dimension + _FIRST_SLACK - steps, steps // 4 + 1)
            stop = min(orders.shape[1], steps + min(ahead, longest_chunk))
            vectors, is_new = packed.take_columns(
                vectors, is_new, self._columns, on_device, np.int32(steps), np.int32(stop)
            )
            is_new.block_until_ready()
            steps = stop
            update(min(1, steps / size.dimension))

        ranks = np.asarray(is_new)[:count, :steps].cumsum(axis=1, dtype=np.int32)
        excess = np.minimum(np.arange(1, steps + 1, dtype=np.int32), size.dimension) - ranks
        order, step = np.nonzero(excess)
        seen = size.n - 1 - step if size.parity_side else step + 1
        return Excess(order, seen, excess[order, step].astype(np.int64), steps)

    def _shuffled(
        self, count: int, rng: np.random.Generator, codewords: Bits | None
    ) -> NDArray[np.int32]:
        """Positions in the order of elimination, [batch, reach]. Repeats fill the batch."""
        if self._reach < self._size.n:
            starts = [
                rng.choice(self._size.n, self._reach, replace=False) for _ in range(self.batch)
            ]
            return np.array(starts, np.int32)
        orders = np.tile(np.arange(self._size.n, dtype=np.int32), (count, 1))
        rng.permuted(orders, axis=1, out=orders)
        if codewords is not None:
            is_late = np.take_along_axis(codewords, orders, axis=1) == self._size.parity_side
            orders = np.take_along_axis(orders, is_late.argsort(axis=1, kind="stable"), axis=1)
        return orders[np.arange(self.batch) % count]

    def _extended(self, orders: NDArray[np.int32], rng: np.random.Generator) -> NDArray[np.int32]:
        n, drawn = self._size.n, orders.shape[1]
        more = [
            rng.choice(np.delete(np.arange(n), order), min(drawn, n - drawn), replace=False)
            for order in orders
        ]
        return np.hstack([orders, np.array(more, np.int32)])
