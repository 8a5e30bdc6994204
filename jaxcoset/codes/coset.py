"""A coset code: its matrices, its encoder and its decoder."""

import copy
import math
import secrets
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxcoset.algebra import columns, gf2
from jaxcoset.algebra.bits import as_blocks, as_matrix
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.errors import InputError, InputWarning
from jaxcoset.inputs import checks, limits
from jaxcoset.inputs.size import Size


class CosetCode:
    """A linear base code of length n and dimension kappa, whose cosets carry k = n - kappa bits.

    A code keeps the matrix that it was built from, less any rows that depend on earlier ones. The
    other matrix is the identity on the columns that are not pivots of the first. The message of a
    word x is x H^T, so this rule fixes the map from messages to cosets, and must never change.

    Args:
        generator_matrix: Bits of shape (rows, n), whose rows span the base code.
        provenance: Plain JSON data to keep with the code.

    Example:
        >>> jc.CosetCode([[1, 1, 1]])
        CosetCode(n=3, k=2, kappa=1)
    """

    def __init__(
        self, generator_matrix: ArrayLike, *, provenance: Mapping[str, Any] | None = None
    ) -> None:
        self._define("generator_matrix", generator_matrix, provenance)

    @classmethod
    def from_parity_check(
        cls, parity_check_matrix: ArrayLike, *, provenance: Mapping[str, Any] | None = None
    ) -> Self:
        """Build the code whose base code is the null space of a matrix.

        Args:
            parity_check_matrix: Bits of shape (rows, n).
            provenance: Plain JSON data to keep with the code.

        Returns:
            A code whose k is the rank of the matrix.

        Example:
            >>> jc.CosetCode.from_parity_check([[1, 1, 1]])
            CosetCode(n=3, k=1, kappa=2)
        """
        code = cls.__new__(cls)
        code._define("parity_check_matrix", parity_check_matrix, provenance)
        return code

    def _define(self, name: str, value: ArrayLike, provenance: Mapping[str, Any] | None) -> None:
        matrix = as_matrix(name, value)
        reduced = gf2.echelon(matrix)
        rank, n = reduced.rows.shape
        self._from_checks = name == "parity_check_matrix"
        self._kappa = n - rank if self._from_checks else rank
        if not 0 < self._kappa < n:
            fault = "leaves no message bits" if self._kappa else "leaves no random bits"
            hint = "; if its columns are the words, transpose it" if len(matrix) > n else ""
            raise InputError(
                f"{name} has rank {rank} and n = {n} columns, which {fault}: "
                f"kappa must be from 1 to n - 1{hint}"
            )
        self._matrix = frozen(matrix[reduced.independent])
        self._pivots = reduced.pivots
        self._is_free = np.ones(n, bool)
        self._is_free[reduced.pivots] = False
        self._redundancy = reduced.rows.compress(self._is_free, axis=1)
        self._provenance = copy.deepcopy(dict(provenance or {}))

    @property
    def n(self) -> int:
        """The length of a word."""
        return self._matrix.shape[1]

    @property
    def kappa(self) -> int:
        """The dimension of the base code: the random bits in each word."""
        return self._kappa

    @property
    def k(self) -> int:
        """The length of a message."""
        return self.n - self._kappa

    @property
    def provenance(self) -> dict[str, Any]:
        """How the code was made. The native file keeps it."""
        return copy.deepcopy(self._provenance)

    @property
    def generator_matrix(self) -> Bits:
        """G [kappa, n], read-only."""
        return self._complement if self._from_checks else self._matrix

    @property
    def parity_check_matrix(self) -> Bits:
        """H [k, n], read-only."""
        return self._matrix if self._from_checks else self._complement

    @property
    def q(self) -> NDArray[np.float64]:
        """The share of the columns of G that equal each nonzero vector, [2**kappa - 1]."""
        if self.kappa > limits.WEIGHTS_DIMENSION:
            raise InputError(
                f"q has 2**kappa - 1 entries, so kappa must be at most {limits.WEIGHTS_DIMENSION}; "
                f"this code has kappa = {self.kappa}: use evaluate"
            )
        counts = columns.counts_of(self.generator_matrix)
        if counts[0]:
            warnings.warn(
                f"q leaves out this code's {counts[0]} zero columns, so the metrics of q are not "
                "the code's: use evaluate",
                InputWarning,
                stacklevel=2,
            )
        return counts[1:] / self.n

    def encode(self, messages: ArrayLike, random_bits: ArrayLike | None = None) -> Bits:
        """Hide messages in words.

        Args:
            messages: Bits of shape (..., k).
            random_bits: Bits of shape (..., kappa), by default from the operating system. Bits that
                Eve can predict, or that are used twice, void every secrecy figure.

        Returns:
            Bits of shape (..., n).

        Example:
            >>> jc.CosetCode([[1, 1, 1]]).encode([1, 0], random_bits=[1]).tolist()
            [1, 0, 1]
        """
        messages = as_blocks("messages", messages, self.k, "k")
        random_bits = randomness(random_bits, (*messages.shape[:-1], self.kappa))
        if self._from_checks:
            on_pivots = gf2.product(messages, self._unmix) ^ gf2.product(
                random_bits, self._redundancy.T
            )
            return self._joined(on_pivots, random_bits)
        on_pivots = gf2.product(random_bits, self._matrix[:, self._pivots])
        return self._joined(on_pivots, messages ^ gf2.product(on_pivots, self._redundancy))

    def decode(self, words: ArrayLike) -> Bits:
        """Return each word's message, x H^T. Errors are not corrected.

        Args:
            words: Bits of shape (..., n), with no erasures.

        Returns:
            Bits of shape (..., k).

        Example:
            >>> jc.CosetCode([[1, 1, 1]]).decode([1, 0, 1]).tolist()
            [1, 0]
        """
        words = as_blocks("words", words, self.n, "n")
        if self._from_checks:
            return gf2.product(words, self._matrix.T)
        return words.compress(self._is_free, axis=-1) ^ gf2.product(
            words[..., self._pivots], self._redundancy
        )

    def __eq__(self, other: object) -> bool:
        """Whether both codes have the same two matrices, and so encode and decode alike."""
        if not isinstance(other, CosetCode):
            return NotImplemented
        if (self.n, self.kappa) != (other.n, other.kappa):
            return False
        if self._from_checks == other._from_checks:
            return np.array_equal(self._matrix, other._matrix)
        return np.array_equal(self._matrix, other._complement) and np.array_equal(
            self._complement, other._matrix
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickles and copies bring their arrays back writable.
        for name, value in state.items():
            vars(self)[name] = frozen(value) if isinstance(value, np.ndarray) else value

    def __hash__(self) -> int:
        return hash((self.n, self.kappa))

    def __repr__(self) -> str:
        return f"CosetCode(n={self.n}, k={self.k}, kappa={self.kappa})"

    def _joined(self, on_pivots: Bits, on_free: Bits) -> Bits:
        order = np.empty(self.n, np.int64)
        order[np.concatenate([self._pivots, np.flatnonzero(self._is_free)])] = np.arange(self.n)
        return np.concatenate([on_pivots, on_free], axis=-1).take(order, axis=-1)

    @cached_property
    def _complement(self) -> Bits:
        rows = self.n - len(self._matrix)
        checks.matrix_size(rows, self.n, "the large matrix of this code")
        return frozen(self._joined(self._redundancy.T, np.eye(rows, dtype=np.uint8)))

    @cached_property
    def _unmix(self) -> Bits:
        """Takes a message to the bits on the pivots that produce it."""
        return gf2.inverse(self._matrix[:, self._pivots].T)


def randomness(given: ArrayLike | None, shape: tuple[int, ...]) -> Bits:
    """An encoder's random bits: the given ones, checked, or fresh ones from the operating system."""
    if given is None:
        count = math.prod(shape)
        fresh = np.frombuffer(secrets.token_bytes(-(-count // 8)), np.uint8)
        return np.unpackbits(fresh, count=count).reshape(shape)
    random_bits = as_blocks("random_bits", given, shape[-1], "kappa")
    if random_bits.shape != shape:
        raise InputError(
            f"random_bits must have shape {shape}, one row a message; got {random_bits.shape}"
        )
    return random_bits


def size_of(code: CosetCode) -> Size:
    """The size of a code, or an error if it is something else."""
    if not isinstance(code, CosetCode):
        raise InputError(
            f"code must be a CosetCode, not {type(code).__name__}: use CosetCode or read_code"
        )
    return Size(code.n, code.kappa)


def small_side(code: CosetCode) -> Bits:
    """The matrix [d, n] with fewer rows."""
    return code.parity_check_matrix if size_of(code).parity_side else code.generator_matrix


def defining_matrix(code: CosetCode) -> tuple[Bits, bool]:
    """The matrix that the code was built from, and whether it is the parity-check matrix."""
    return code._matrix, code._from_checks


def redundancy_of(code: CosetCode) -> Bits:
    """R [k, kappa], where [I | R] is a parity-check matrix with its columns in another order.

    It depends on the code and on the side that was given, but not on the basis.
    """
    return code._redundancy if code._from_checks else code._redundancy.T


def decodable_basis(parity_checks: Bits) -> Bits:
    """The basis of these checks that a code built from their generator decodes with."""
    return np.ascontiguousarray(gf2.echelon(parity_checks[:, ::-1]).rows[::-1, ::-1])


def generator_fixes_decoder(code: CosetCode) -> bool:
    """Whether `CosetCode(code.generator_matrix)` decodes as the code does."""
    matrix, from_checks = defining_matrix(code)
    return not from_checks or np.array_equal(matrix, decodable_basis(matrix))


def code_of_counts(size: Size, counts: NDArray, provenance: Mapping[str, Any]) -> CosetCode:
    """The code whose small side has these columns, mended to full rank if need be."""
    return code_of_small_side(size, columns.matrix_of(columns.with_full_rank(counts)), provenance)


def code_of_small_side(size: Size, matrix: Bits, provenance: Mapping[str, Any]) -> CosetCode:
    """The code of this size that has the matrix [d, n] as its small side."""
    build = CosetCode.from_parity_check if size.parity_side else CosetCode
    return build(matrix, provenance=provenance)


def frozen(matrix: Bits) -> Bits:
    """The same array, read-only."""
    matrix.flags.writeable = False
    return matrix
