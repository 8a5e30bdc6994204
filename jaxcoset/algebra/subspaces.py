"""Subspaces on the host: their numbers, and exact integer sums over all of their cosets."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra.gf2 import Integers

_BLOCK_ENTRIES = 2**18


@cache
def gaussian_binomial(dimension: int, inner: int) -> int:
    """The number of subspaces of dimension `inner` in GF(2)^dimension."""
    above = math.prod(2 ** (dimension - i) - 1 for i in range(inner))
    return above // math.prod(2 ** (i + 1) - 1 for i in range(inner))


@cache
def xor_table(length: int) -> NDArray[np.int32]:
    """The table [length, length] of x ^ y."""
    index = np.arange(length, dtype=np.int32)
    return index[:, None] ^ index


@cache
def hadamard(length: int) -> NDArray[np.int8]:
    """The table [length, length] of (-1)^(x . y)."""
    index = np.arange(length)
    return 1 - 2 * (np.bitwise_count(index[:, None] & index) & 1).astype(np.int8)


def hadamard_factors(length: int) -> list[int]:
    """Split a power of two into nearly equal powers of two, each small enough for a dense product."""
    bits = length.bit_length() - 1
    count = max(1, -(-bits // 6))
    return [2 ** ((bits + i) // count) for i in range(count)]


def _grow(table: NDArray) -> NDArray:
    high, cosets, _ = table.shape
    sums = table[1::2].take(xor_table(cosets), axis=1)
    sums += table[0::2, :, None]
    return sums.reshape(high // 2, cosets, -1)


def _keep(table: NDArray) -> NDArray:
    high, cosets, count = table.shape
    return table.reshape(high // 2, 2 * cosets, count)


def coset_sums(values: NDArray, bits: int) -> list[NDArray]:
    """Sum values [2**d] over the cosets of the subspaces of the low `bits` bits.

    Entry c of the result is [2**(d - bits), 2**c, subspaces of codimension c].
    """
    tables = [values.reshape(-1, 1, 1)]
    for _ in range(bits):
        grown, kept = [_grow(table) for table in tables], [_keep(table) for table in tables]
        mixed = [np.concatenate(pair, axis=2) for pair in zip(grown[1:], kept, strict=False)]
        tables = [grown[0], *mixed, kept[-1]]
    return tables


@cache
def coset_members(bits: int) -> tuple[NDArray[np.int8], list[int]]:
    """Which points each coset holds, [2**bits, cosets], and the cosets of each codimension."""
    tables = coset_sums(np.eye(2**bits, dtype=np.int8).ravel(), bits)
    flat = [table.reshape(2**bits, -1) for table in tables]
    return np.hstack(flat), [part.shape[1] for part in flat]


def subspace_histogram(counts: Integers) -> Integers:
    """Count the subspaces by dimension and by the columns they hold, [d + 1, n + 1].

    `counts` [2**d] says how many columns equal each vector. Zero columns lie in every subspace.
    """
    dimension, n = counts.size.bit_length() - 1, int(counts.sum())
    histogram = np.zeros((dimension + 1, n + 1), np.int64)

    def tally(table: NDArray) -> None:
        high, cosets, count = table.shape
        rank = dimension - (high * cosets).bit_length() + 1
        if high == 2:
            # Only the subspaces themselves are left to count, not their cosets.
            add(rank, table[0, 0])
            add(rank + 1, table[1] + table[0, 0])
            return
        width = max(1, _BLOCK_ENTRIES // (high * cosets**2))
        for start in range(0, count, width):
            tally(_grow(table[:, :, start : start + width]))
        tally(_keep(table))

    def add(rank: int, held: NDArray) -> None:
        found = np.bincount(held.ravel())
        histogram[rank, : len(found)] += found

    for table in coset_sums(counts.astype(np.min_scalar_type(n)), max(0, dimension - 3)):
        tally(table)
    return histogram
