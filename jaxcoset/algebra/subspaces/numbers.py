"""Integers that count subspaces, and the tables that the transforms share."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray


@cache
def gaussian_binomial(dimension: int, inner: int) -> int:
    """The number of subspaces of dimension `inner` in GF(2)^dimension."""
    above = math.prod(2 ** (dimension - i) - 1 for i in range(inner))
    return above // math.prod(2 ** (i + 1) - 1 for i in range(inner))


def loss_coefficient(codimension: int) -> int:
    """A subspace's weight in the equivocation loss (the paper's K); zero for the whole space."""
    return math.prod(1 - 2**i for i in range(1, codimension)) if codimension else 0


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
