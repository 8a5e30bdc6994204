"""The scan's pure program: the table of some orbits of one group, and some walks on it."""

from functools import reduce

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcoset.algebra.incidence import EXACT

_LARGEST_EXPONENT = 60  # so that a sum of factors fits float32


def spectra_of(rows: Array, sizes: Array, leaders: Array) -> Array:
    """M [orbits, classes], the size of each orbit less twice the weight of each class's leader on it.

    `rows` [d, limbs, orbits] holds the rows of each orbit's columns, packed into 32 bits.
    """
    # Lookups in tables of sums of rows would take fewer operations, but XLA does not vectorise them.
    masks = [-(leaders >> bit & 1)[None] for bit in range(len(rows))]
    words = (
        reduce(
            jnp.bitwise_xor, (row[:, None] & mask for row, mask in zip(limb, masks, strict=True))
        )
        for limb in rows.swapaxes(0, 1)
    )
    return sizes[:, None] - 2 * jnp.float32(sum(map(lax.population_count, words)))


@jax.jit
def scanned(
    rows: Array,
    sizes: Array,
    leaders: Array,
    counts: Array,
    beta: Array,
    tolls: Array,
    starts: Array,
    turns: Array,
) -> tuple[Array, Array]:
    """Lower the sum of exp(beta S) over the nonzero codewords, from each of some choices of orbits [walks, places].

    Each step takes the orbit at one place out, and puts the best one in. `turns` [steps, walks] has those places,
    and `tolls` [walks, places, orbits] what each orbit adds there to ln of the sum, which is infinite if it may not
    come. An orbit r multiplies the terms by exp(beta M[r, c]), so one product prices them all exactly.

    It returns the best choice of each walk, and ln of its sum.
    """
    exponents = lax.optimization_barrier(beta * spectra_of(rows, sizes, leaders))
    factors, walks = jnp.exp(jnp.minimum(exponents, _LARGEST_EXPONENT)), jnp.arange(len(starts))

    def step(
        state: tuple[Array, Array], places: Array
    ) -> tuple[tuple[Array, Array], tuple[Array, Array, Array]]:
        chosen, logs = state
        old = chosen[walks, places]
        logs -= exponents[old]
        largest = logs.max(axis=1, keepdims=True)
        terms = jnp.exp(jnp.maximum(logs - largest, -_LARGEST_EXPONENT)) * (counts > 0)[None]
        sums = largest + jnp.log(jnp.matmul(terms, factors.T, precision=EXACT))
        # A long orbit must go, so that a walk leaves a code that no single swap improves.
        must_go = (jnp.arange(len(sizes))[None] == old[:, None]) & (tolls[walks, places, :1] > 0)
        new = jnp.where(must_go, jnp.inf, sums + tolls[walks, places]).argmin(axis=1)
        chosen = chosen.at[walks, places].set(new)
        paid = jnp.take_along_axis(tolls, chosen[..., None], 2).sum(axis=(1, 2))
        return (chosen, logs + exponents[new]), (chosen, sums[walks, new], sums[walks, new] + paid)

    taken = jax.nn.one_hot(starts, len(sizes), dtype=jnp.float32).sum(axis=1)
    first = jnp.log(counts)[None] + jnp.matmul(taken, exponents, precision=EXACT)
    path, sums, costs = lax.scan(step, (starts, first), turns)[1]
    best = costs.argmin(axis=0)
    return path[best, walks], sums[best, walks]
