"""The two decoders that serve any linear code.

Elimination fills erasures. It is maximum likelihood, and knows when it fails. Ordered statistics take
soft decisions: the most reliable independent positions fix a codeword, which is tried with up to two
of them flipped.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxcoset.algebra import packed
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.algebra.incidence import EXACT
from jaxcoset.codes.systematic import Flags, SystematicForm, are_hard, batches
from jaxcoset.support.devices import thread_map
from jaxcoset.support.progress import Update

_BATCH_LIMBS = 2**19

_BATCH_ENTRIES = 2**20
# Costs this near, relative to their size, are a tie in float32.
_TIE = 1e-6
# No sum of 256 sizes spans a gap of this many bits, and a float32 has room for seven such gaps.
_WIDEST_GAP_BITS = 16


def fill_erasures(outer: SystematicForm, bits: Bits, is_seen: Flags) -> tuple[Bits, Flags, Flags]:
    """Decode words [words, n].

    Returns the message of a codeword that agrees with each on as many seen positions as fix one,
    whether it agrees on all of them, and whether all such codewords have that message.
    """
    rows, checks = outer.redundancy.shape
    matrix = packed.packed_tableau(np.hstack([outer.redundancy, outer.message_map]))
    order = np.concatenate([outer.pivots, outer.others])

    def decode(words: np.ndarray, update: Update) -> tuple:
        seen = is_seen[words][:, order]
        moved = packed.moved_into(matrix, seen, update)
        known = packed.traded(bits[words][:, order] & seen, moved.traded_for)
        limbs = np.asarray(moved.tableaus)[:, :, :rows]
        sums = np.bitwise_xor.reduce(limbs * known[:, None, :rows], axis=2)
        rest, messages = np.hsplit(packed.unpack(sums, checks + outer.k), [checks])
        is_checked = packed.unpack(np.asarray(moved.in_window), checks)
        is_consistent = ~((rest ^ known[:, rows:]) & is_checked).any(axis=1)
        unseen = np.bitwise_or.reduce(limbs * moved.vanishes[:, None, :], axis=2)
        is_determined = ~packed.unpack(unseen, checks + outer.k)[:, checks:].any(axis=1)
        return messages, is_consistent, is_determined

    parts = thread_map(decode, batches(len(bits), _BATCH_LIMBS // matrix.size))
    messages, is_consistent, is_determined = (
        np.concatenate(field)[: len(bits)] for field in zip(*parts, strict=True)
    )
    return messages, is_consistent, is_determined


def nearest_codeword(generator: Array, messages: Array, llrs: Array) -> tuple[Array, Array]:
    """The likeliest codeword that is tried, and whether one with another message is as likely.

    Args:
        generator: Packed rows, [limbs, N], with the most reliable position first.
        messages: The packed message of each row, [limbs, N].
        llrs: In the same order, and padded with zeros, [32 limbs].

    Returns:
        Bits [32 limbs], and a boolean.
    """
    limbs, rows = generator.shape
    both = jnp.vstack([generator, messages])
    reduced, pivots = packed.reduce_rows(both, jnp.zeros(len(both), jnp.uint32), rows)
    # A last row of zeros turns the pairs of rows into all sets of at most two.
    reduced = jnp.pad(reduced, ((0, 0), (0, 1)))
    shifts = jnp.arange(32, dtype=jnp.uint32)[None, None, :]
    bits = ((reduced[:limbs].T[:, :, None] >> shifts) & 1).reshape(rows + 1, -1)
    first = (bits[:rows] * (llrs[pivots] < 0)[:, None]).sum(axis=0, dtype=jnp.uint32) & 1
    # A word costs the sizes of the LLRs that it goes against. Every term is positive, so a huge LLR
    # that it agrees with cannot drown the others.
    against = (bits ^ (first ^ (llrs < 0))[None, :]).astype(jnp.float32)
    flips, sizes = bits.astype(jnp.float32), jnp.abs(llrs)[None, :]
    weighted = jnp.hstack([against * sizes, (1 - against) * sizes])
    costs = jnp.matmul(weighted, jnp.hstack([1 - flips, flips]).T, precision=EXACT)

    one, other = jnp.divmod(lax.argmin(costs.ravel(), 0, jnp.int32), jnp.int32(rows + 1))
    carried = reduced[limbs:]
    shifted = carried ^ (carried[:, one] ^ carried[:, other])[:, None]
    has_other_message = (shifted[:, :, None] != carried[:, None, :]).any(axis=0)
    is_as_likely = costs <= costs[one, other] * (1 + _TIE)
    return first ^ bits[one] ^ bits[other], (has_other_message & is_as_likely).any()


nearest_codewords = jax.jit(jax.vmap(nearest_codeword, (0, None, 0)))


def likeliest(outer: SystematicForm, llrs: NDArray, words: Bits, ok: Flags) -> tuple[Bits, Flags]:
    """The codewords of ordered statistics, except where the given words are codewords and likelier."""
    words, ok, finite = words.copy(), ok.copy(), _scaled(llrs.astype(np.float64))
    # Hard decisions give no order of reliability, so they are tried from both ends.
    for backward, tried in ((False, np.arange(len(llrs))), (True, np.flatnonzero(are_hard(llrs)))):
        if len(tried):
            given = words[tried]
            found, is_tied = _by_ordered_statistics(outer, finite[tried], backward=backward)
            gain = (finite[tried] * (given - found.astype(float))).sum(axis=1)
            gain[~outer.holds(given)] = np.inf
            agree = (outer.messages_of(given) == outer.messages_of(found)).all(axis=1)
            ok[tried] = np.select(
                [gain < 0, gain > 0], [ok[tried], ~is_tied], ok[tried] & ~is_tied & agree
            )
            words[tried] = np.where(gain[:, None] < 0, given, found)
    return words, ok


def _by_ordered_statistics(
    outer: SystematicForm, llrs: NDArray, *, backward: bool = False
) -> tuple[Bits, Flags]:
    """The likeliest codewords found for finite LLRs [words, n], and where each is in a tie.

    Equally reliable positions are taken from the first, or `backward` from the last.
    """
    columns = outer.codewords_of(np.eye(len(outer.pivots), dtype=np.uint8))
    messages = packed.pack(outer.message_map).T

    def decode(words: NDArray, _: Update) -> tuple[Bits, Flags]:
        sizes = np.abs(llrs[words])
        order = np.argsort(sizes if backward else -sizes, axis=1, kind="stable")
        order = order[:, ::-1] if backward else order
        generators = packed.pack(columns[:, order]).transpose(1, 2, 0)
        ordered = np.take_along_axis(llrs[words], order, axis=1).astype(np.float32)
        padded = np.pad(ordered, ((0, 0), (0, -outer.n % 32)))
        found, is_tied = jax.device_get(nearest_codewords(generators, messages, padded))
        codewords = np.empty(order.shape, np.uint8)
        np.put_along_axis(codewords, order, found[:, : outer.n], axis=1)
        return codewords, is_tied

    parts = thread_map(decode, batches(len(llrs), _BATCH_ENTRIES // columns.size))
    codewords, is_tied = (np.concatenate(field)[: len(llrs)] for field in zip(*parts, strict=True))
    return codewords, is_tied


def _scaled(llrs: NDArray) -> NDArray:
    """LLRs that fit a float32. A gap so wide that no sum of smaller sizes spans it is narrowed."""
    order = np.abs(llrs).argsort(axis=1)
    sizes = np.take_along_axis(np.abs(llrs), order, axis=1)
    logs = np.log2(np.clip(sizes, np.finfo(float).tiny, np.finfo(float).max))
    # Whole powers of two leave equal sums equal.
    excess = np.floor(np.maximum(np.diff(logs, axis=1, append=logs[:, -1:]) - _WIDEST_GAP_BITS, 0))
    shifts = excess[:, ::-1].cumsum(axis=1)[:, ::-1] - np.ceil(logs[:, -1:])
    narrowed = np.ldexp(np.minimum(sizes, np.finfo(float).max), shifts.astype(int))
    scaled = np.empty_like(narrowed)
    np.put_along_axis(scaled, order, narrowed, axis=1)
    return np.copysign(scaled, llrs)
