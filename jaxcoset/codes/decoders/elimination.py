"""Erasures, by elimination. It is maximum likelihood, and knows when it fails."""

import numpy as np

from jaxcoset.algebra import packed, tableau
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.codes.decoders.systematic import Flags, SystematicForm, batches
from jaxcoset.devices import thread_map
from jaxcoset.text.progress import Update

_BATCH_LIMBS = 2**19


def fill_erasures(outer: SystematicForm, bits: Bits, is_seen: Flags) -> tuple[Bits, Flags, Flags]:
    """Decode words [words, n].

    Returns the message of a codeword that agrees with each on as many seen positions as fix one,
    whether it agrees on all of them, and whether all such codewords have that message.
    """
    rows, checks = outer.redundancy.shape
    matrix = tableau.packed_tableau(np.hstack([outer.redundancy, outer.message_map]))
    order = np.concatenate([outer.pivots, outer.others])

    def decode(words: np.ndarray, update: Update) -> tuple:
        seen = is_seen[words][:, order]
        moved = tableau.moved_into(matrix, seen, update)
        known = tableau.traded(bits[words][:, order] & seen, moved.traded_for)
        limbs = np.asarray(moved.tableaus)[:, :, :rows]
        sums = np.bitwise_xor.reduce(limbs * known[:, None, :rows], axis=2)
        rest, messages = np.hsplit(packed.unpack(sums, checks + outer.k), [checks])
        is_checked = packed.unpack(np.asarray(moved.in_window), checks)
        is_consistent = ~((rest ^ known[:, rows:]) & is_checked).any(axis=1)
        unseen = np.bitwise_or.reduce(limbs * moved.vanishes[:, None, :], axis=2)
        return (
            messages,
            is_consistent,
            ~packed.unpack(unseen, checks + outer.k)[:, checks:].any(axis=1),
        )

    parts = thread_map(decode, batches(len(bits), _BATCH_LIMBS // matrix.size))
    messages, is_consistent, is_determined = (
        np.concatenate(field)[: len(bits)] for field in zip(*parts, strict=True)
    )
    return messages, is_consistent, is_determined
