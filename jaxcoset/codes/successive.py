"""Successive cancellation of polar codes, alone and with a list, as pure batched kernels.

They use the min-sum rule on integer LLRs that saturate at 127. The frozen bits are traced, so one
compiled program serves all codes of a length. Inside, the batch is the last axis, which is vectorised.
Arikan (2009) has the decoder, and Tal and Vardy (2015) the list.
"""

from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcoset.support.limits import SATURATION

_UNUSED_PATH = 2**22  # a penalty above that of any word of 2^15 bits


@jax.jit
def cancel(llrs: Array, frozen: Array) -> Array:
    """The codewords [batch, N] of LLRs [batch, N] in int8, for N of 4 or more. A tie is decided as zero."""
    words = _cancelled(_batch_last(llrs), frozen).reshape(-1, 4, len(llrs)).astype(jnp.uint32)
    fours = reduce(jnp.bitwise_or, [words[:, byte] << 8 * byte for byte in range(4)])
    return lax.bitcast_convert_type(lax.optimization_barrier(fours).T, jnp.uint8).reshape(
        llrs.shape
    )


@partial(jax.jit, static_argnames="size")
def cancel_with_list(llrs: Array, frozen: Array, checks: Array, size: int) -> tuple[Array, Array]:
    """The likeliest codeword of a list that passes the checks, [batch, N], and whether any does.

    Args:
        llrs: In int8, [batch, N].
        frozen: Which input bits are zero, [N].
        checks: For each position, the checks that it is in, as the bits of a uint32, [N].
        size: The paths that are kept, at most 128.
    """
    batch, length = llrs.shape
    is_first = jnp.arange(size, dtype=jnp.int32)[:, None] == 0
    penalties = jnp.broadcast_to(jnp.where(is_first, jnp.int32(0), _UNUSED_PATH), (size, batch))
    words, _, penalties = _listed(
        jnp.broadcast_to(_batch_last(llrs)[:, None], (length, size, batch)), frozen, penalties
    )
    passes = jnp.bitwise_xor.reduce(words.astype(jnp.uint32) * checks[:, None, None], axis=0) == 0
    best = lax.argmin(penalties + jnp.where(passes, jnp.int32(0), 4 * _UNUSED_PATH), 0, jnp.int32)
    return _of_parents(words, best[None])[:, 0].T, passes.any(axis=0)


def _batch_last(llrs: Array) -> Array:
    """The transpose. Moving single bytes would take longer than decoding, so four move at once."""
    fours = lax.bitcast_convert_type(llrs.reshape(len(llrs), -1, 4), jnp.int32)
    fours = lax.optimization_barrier(fours.T)
    return jnp.stack([(fours >> 8 * byte).astype(jnp.int8) for byte in range(4)], axis=1).reshape(
        -1, len(llrs)
    )


def _of_sum(first: Array, second: Array) -> Array:
    """The LLR of the sum of two bits: the smaller size, and the product of the signs."""
    return jnp.maximum(jnp.minimum(first, second), -jnp.maximum(first, second))


def _given_sum(first: Array, second: Array, sums: Array) -> Array:
    """The LLR of the second bit, once the sum is known."""
    total = second.astype(jnp.int16) + jnp.where(sums, -first, first).astype(jnp.int16)
    return jnp.clip(total, -SATURATION, SATURATION).astype(jnp.int8)


def _cancelled(llrs: Array, frozen: Array) -> Array:
    if len(llrs) == 1:
        return (llrs < 0) & ~frozen[0]
    first, second = jnp.split(llrs, 2)
    if len(llrs) == 2:
        sums = _cancelled(_of_sum(first, second), frozen[: len(first)])
        rest = _cancelled(_given_sum(first, second, sums), frozen[len(first) :])
        return jnp.concatenate([sums ^ rest, rest])
    nothing = jnp.zeros(first.shape, bool)

    def half(index: Array, decided: tuple[Array, Array]) -> tuple[Array, Array]:
        def decode() -> Array:
            inner = jnp.where(
                index == 0, _of_sum(first, second), _given_sum(first, second, decided[1])
            )
            return _cancelled(inner, frozen_here)

        frozen_here = frozen.reshape(2, -1)[index]
        return decided[1], lax.cond(frozen_here.all(), lambda: nothing, decode)

    sums, rest = lax.fori_loop(jnp.int32(0), jnp.int32(2), half, (nothing, nothing))
    return jnp.concatenate([sums ^ rest, rest])


class _Paths(NamedTuple):
    """The paths that leave a node."""

    words: Array  # [length, size, batch]
    parents: Array  # [size, batch], among the paths that entered it
    penalties: Array  # [size, batch], the sizes of all the LLRs that each went against


def _listed(llrs: Array, frozen: Array, penalties: Array) -> _Paths:
    """Decode a node that has an input bit which is not frozen."""
    if len(llrs) == 1:
        return _forked(llrs[0], penalties)
    size, batch = penalties.shape
    unmoved = jnp.broadcast_to(jnp.arange(size, dtype=jnp.int32)[:, None], (size, batch))
    nothing = jnp.zeros((len(llrs) // 2, size, batch), bool)

    def all_frozen(llrs: Array, frozen: Array, penalties: Array) -> _Paths:
        against = jnp.maximum(-llrs, 0).sum(axis=0, dtype=jnp.int32)
        return _Paths(nothing, unmoved, penalties + against)

    def half(index: Array, state: tuple[_Paths, _Paths]) -> tuple[_Paths, _Paths]:
        last, frozen_here = state[1], frozen.reshape(2, -1)[index]

        def second_half() -> Array:
            first, second = jnp.split(_of_parents(llrs, last.parents), 2)
            return _given_sum(first, second, last.words)

        inner = lax.cond(index == 0, lambda: _of_sum(*jnp.split(llrs, 2)), second_half)
        return last, lax.cond(
            frozen_here.all(), all_frozen, _listed, inner, frozen_here, last.penalties
        )

    start = _Paths(nothing, unmoved, penalties)
    sums, rest = lax.fori_loop(jnp.int32(0), jnp.int32(2), half, (start, start))
    words = jnp.concatenate([_of_parents(sums.words, rest.parents) ^ rest.words, rest.words])
    return _Paths(words, _of_parents(sums.parents[None], rest.parents)[0], rest.penalties)


def _forked(llrs: Array, penalties: Array) -> _Paths:
    """Try both values of a bit on every path, and keep the best half."""
    size, wide = len(llrs), llrs.astype(jnp.int32)
    both = jnp.concatenate([penalties + jnp.maximum(-wide, 0), penalties + jnp.maximum(wide, 0)])
    places = jnp.arange(2 * size, dtype=jnp.int32)[:, None]
    keys = both * (2 * size) + places
    # Counting the smaller keys vectorises over the batch, which a sort does not.
    ranks = (keys[:, None] < keys[None]).sum(axis=0, dtype=jnp.int32)
    kept = jnp.where(ranks[:, None] == places[None, :size], keys[:, None], 0).sum(
        axis=0, dtype=jnp.int32
    )
    return _Paths((kept & size != 0)[None], kept & (size - 1), kept // (2 * size))


def _of_parents(values: Array, parents: Array) -> Array:
    """Each path's values [length, size, batch] are those of its parent [paths, batch]."""
    batch = parents.shape[1]
    columns = parents * batch + jnp.arange(batch, dtype=jnp.int32)[None]
    chosen = values.reshape(len(values), -1).at[:, columns]
    return chosen.get(mode="promise_in_bounds", wrap_negative_indices=False)
