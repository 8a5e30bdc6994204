"""Linear algebra over GF(2), on arrays of bits and on bits packed into limbs."""

import hashlib
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Limbs = NDArray[np.uint64]
Integers = NDArray[np.int64]

# A table has 256 sums of eight rows. Kept tables take at most 64 MB, and passing ones 1 MB.
_MOST_KEPT_LIMBS, _PASSING_LIMBS = 2**23, 2**17
_GATHERED_LIMBS = 2**15  # that are looked up and then added: they stay in the second-level cache
# From this many limbs of sums on, a batch goes through one table at a time, which then stays cached.
_FEWEST_STREAMED_LIMBS = 2**13
# Smaller products cost less than their tables, and are too small for BLAS to wake its threads.
_MOST_DIRECT_TERMS = 2**18
# A smaller matrix is reduced row by row, since tables would cost more than they save.
_FEWEST_TABLED_LIMBS = 2**14


class Echelon(NamedTuple):
    """A reduced row echelon form."""

    rows: Bits  # [rank, n]
    pivots: Integers  # [rank], ascending
    independent: Integers  # [rank], the input rows that do not depend on earlier ones


def pack(bits: NDArray) -> Limbs:
    """Pack the last axis, [..., n] to [..., ceil(n / 64)], first bit lowest."""
    packed = np.zeros((*bits.shape[:-1], -(-bits.shape[-1] // 64) * 8), np.uint8)
    packed[..., : -(-bits.shape[-1] // 8)] = np.packbits(bits, axis=-1, bitorder="little")
    return packed.view("<u8")


def unpack(limbs: Limbs, n: int) -> Bits:
    """The inverse of `pack`."""
    return np.unpackbits(limbs.view(np.uint8), axis=-1, count=n, bitorder="little")


def echelon(matrix: Bits) -> Echelon:
    """Row-reduce a matrix [rows, n]. A large one is cleared eight pivots at a time, by a table."""
    limbs = pack(matrix)
    height = 8 if limbs.size >= _FEWEST_TABLED_LIMBS else max(len(limbs), 1)
    pivots, independent = [], []
    for first in range(0, len(limbs), height):
        if found := _reduce(limbs[first : first + height]):
            rows, columns = np.transpose(found)
            if height < len(limbs):
                _clear(limbs, first + rows, columns)
            pivots += columns.tolist()
            independent += (first + rows).tolist()
    order = np.argsort(pivots)
    kept = np.array(independent, np.int64)
    return Echelon(
        unpack(limbs[kept[order]], matrix.shape[1]), np.array(pivots, np.int64)[order], kept
    )


def _reduce(limbs: Limbs) -> list[tuple[int, int]]:
    """Row-reduce in place, and list each independent row with its pivot."""
    found = []
    for row in np.flatnonzero(limbs.any(axis=1)).tolist():
        if (nonzero := np.flatnonzero(limbs[row])).size:
            limb = int(nonzero[0])
            lowest = (value := int(limbs[row, limb])) & -value
            holders = np.flatnonzero(limbs[:, limb] & np.uint64(lowest))
            limbs[holders[holders != row], limb:] ^= limbs[row, limb:]
            found.append((row, 64 * limb + lowest.bit_length() - 1))
    return found


def _clear(limbs: Limbs, rows: Integers, pivots: Integers) -> None:
    """Add the sum of these reduced rows to every other row that clears it on their pivots."""
    bits = limbs.view(np.uint8)[:, pivots // 8] >> (pivots % 8).astype(np.uint8)[None] & 1
    bits[rows] = 0
    choices = np.packbits(bits, axis=1, bitorder="little")[:, 0]
    if (holders := np.flatnonzero(choices)).size:
        start = pivots.min() // 64
        table, height = _tables(limbs[rows, start:])[0], max(1, _GATHERED_LIMBS // limbs.shape[1])
        for some in np.split(holders, range(height, len(holders), height)):
            limbs[some, start:] ^= table[choices[some]]


def inverse(square: Bits) -> Bits:
    """Invert a matrix [size, size] of full rank."""
    size = len(square)
    return echelon(np.hstack([square, np.eye(size, dtype=np.uint8)])).rows[:, size:]


def product(left: Bits, right: Bits) -> Bits:
    """Multiply [..., inner] by [inner, columns], in bounded memory."""
    inner, columns = right.shape
    flat = left.reshape(math.prod(left.shape[:-1]), inner)
    if flat.size * columns <= _MOST_DIRECT_TERMS:
        sums = flat.astype(np.float32) @ right.astype(np.float32)
        return (sums.astype(np.int32) & 1).astype(np.uint8).reshape(*left.shape[:-1], columns)
    choices, rows = np.packbits(flat, axis=1, bitorder="little"), pack(right)
    total = np.zeros((len(flat), rows.shape[1]), np.uint64)
    groups = max(1, _PASSING_LIMBS // (256 * rows.shape[1]))
    for first in range(0, choices.shape[1], groups):
        tables = _tables(rows[8 * first : 8 * (first + groups)])
        _add_chosen(total, tables, choices[:, first : first + groups])
    return unpack(total, columns).reshape(*left.shape[:-1], columns)


class Multiplier:
    """The product with one matrix [inner, columns], for use again and again.

    Each byte of a word picks one of 256 sums of rows. The time therefore depends on the word.
    """

    def __init__(self, right: Bits) -> None:
        self._right = right

    def __call__(self, left: Any) -> Any:
        """Multiply bits [..., inner]: NumPy's, or JAX's under a trace."""
        inner, columns = self._right.shape
        if not isinstance(left, np.ndarray):
            return ((left.astype(np.float32) @ self._right.astype(np.float32)) % 2).astype(np.uint8)
        if self._tables is None:
            return product(left, self._right)
        if left.ndim == 1:
            # One word's time is that of the calls, so it makes as few as it can.
            entries, offsets = self._end_to_end
            chosen = entries.take(offsets + np.packbits(left, bitorder="little"), axis=0)
            return unpack(np.bitwise_xor.reduce(chosen), columns)
        choices = np.packbits(left.reshape(-1, inner), axis=1, bitorder="little")
        total = np.zeros((len(choices), self._tables.shape[2]), np.uint64)
        _add_chosen(total, self._tables, choices)
        return unpack(total, columns).reshape(*left.shape[:-1], columns)

    @cached_property
    def _tables(self) -> Any:
        """None if they would be too large to keep. Those of a narrow matrix are mostly padding."""
        inner, columns = self._right.shape
        most = _MOST_KEPT_LIMBS if columns >= 32 else _PASSING_LIMBS
        return _tables(pack(self._right)) if 0 < 32 * inner * -(-columns // 64) <= most else None

    @cached_property
    def _end_to_end(self) -> tuple[Limbs, Integers]:
        return _end_to_end(self._tables)


def _tables(rows: Limbs) -> Limbs:
    """All sums within each group of eight rows, [groups, 256, limbs]."""
    padded = np.zeros((-(-len(rows) // 8), 8, rows.shape[1]), np.uint64)
    padded.reshape(-1, rows.shape[1])[: len(rows)] = rows
    tables = np.zeros((len(padded), 256, rows.shape[1]), np.uint64)
    for bit in range(8):
        np.bitwise_xor(
            tables[:, : 2**bit], padded[:, bit, None], out=tables[:, 2**bit : 2 ** (bit + 1)]
        )
    return tables


def _add_chosen(total: Limbs, tables: Limbs, choices: NDArray[np.uint8]) -> None:
    """Add to each row of `total` the entry of each table that its row of `choices` names."""
    groups, _, limbs = tables.shape
    if total.size >= _FEWEST_STREAMED_LIMBS:
        height = max(1, _PASSING_LIMBS // limbs)
        for first in range(0, len(total), height):
            sums, columns = total[first : first + height], choices[first : first + height].T
            for table, column in zip(tables, columns, strict=True):
                sums ^= table.take(column, axis=0)
        return
    entries, offsets = _end_to_end(tables)
    height = max(1, _GATHERED_LIMBS // (groups * limbs))
    for first in range(0, len(total), height):
        chosen = entries.take((choices[first : first + height] + offsets).T, axis=0)
        total[first : first + height] ^= np.bitwise_xor.reduce(chosen, axis=0)


def _end_to_end(tables: Limbs) -> tuple[Limbs, Integers]:
    """The entries of all tables, [256 groups, limbs], and where each table starts."""
    return tables.reshape(-1, tables.shape[2]), 256 * np.arange(len(tables))


def points_of(matrix: Bits) -> Integers:
    """Each column of a matrix [rows, n] as an integer whose bit j is row j."""
    points = np.zeros(matrix.shape[1], np.int64)
    for bit, row in enumerate(matrix):
        points |= row.astype(np.int64) << bit
    return points


def matrix_of(points: NDArray, rows: int) -> Bits:
    """The inverse of `points_of`."""
    return np.array([(points >> bit) & 1 for bit in range(rows)], np.uint8)


def span(vectors: NDArray) -> NDArray:
    """All combinations of integers [..., count] under XOR, as [..., 2**count]."""
    table = np.zeros((*vectors.shape[:-1], 2 ** vectors.shape[-1]), vectors.dtype)
    for index in range(vectors.shape[-1]):
        half = 2**index
        np.bitwise_xor(
            table[..., :half], vectors[..., index, None], out=table[..., half : 2 * half]
        )
    return table


def null_space(matrix: Bits) -> Bits:
    """A basis [n - rank, n] of the vectors that are orthogonal to every row."""
    reduced = echelon(matrix)
    free = np.setdiff1d(np.arange(matrix.shape[1]), reduced.pivots)
    basis = np.zeros((len(free), matrix.shape[1]), np.uint8)
    basis[:, reduced.pivots] = reduced.rows[:, free].T
    basis[np.arange(len(free)), free] = 1
    return basis


def own_generator(seed: int, label: str) -> np.random.Generator:
    """A stream for drawing a code, from a hash of the seed and a label.

    A promise holds only if the draw has nothing to do with the user's other matrices, which may
    well come from `default_rng(seed)`.
    """
    digest = hashlib.sha256(f"jaxcoset draws {label} from seed {seed}".encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest)))


def random_bits(shape: tuple[int, ...], rng: np.random.Generator) -> Bits:
    """Fair bits."""
    return rng.integers(2, size=shape, dtype=np.uint8)


def random_basis(rows: int, n: int, rng: np.random.Generator) -> tuple[Bits, Integers]:
    """A uniformly random subspace in reduced echelon form, which is quick to load, and its pivots."""
    pivots: list[int] = []
    for column, draw in enumerate(rng.random(n)):
        # The probability that a random subspace of the remaining columns is not zero on the first.
        if draw * (1 - 0.5 ** (n - column)) < 1 - 0.5 ** (rows - len(pivots)):
            pivots.append(column)
    basis = random_bits((rows, n), rng)
    basis[:, pivots] = 0
    for row, pivot in zip(basis, pivots, strict=True):
        row[:pivot], row[pivot] = 0, 1
    return basis, np.array(pivots, np.int64)
