"""A coset code: its matrices, its encoder and its decoder."""

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxcoset.algebra import columns, gf2
from jaxcoset.algebra.bits import as_blocks, as_matrix, made_from, spoiled
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.codes.base import SecrecyCode, frozen, joined
from jaxcoset.codes.health import has_run, refused_run, stuck_source
from jaxcoset.support import checks, limits
from jaxcoset.support.checks import is_traced
from jaxcoset.support.errors import InputError
from jaxcoset.support.limits import Size
from jaxcoset.support.names import public

_FEWEST_RUNS = 8  # fewer rows often fill a coset by chance


@public
class CosetCode(SecrecyCode):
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

    _frame: tuple[int, int] | None = None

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
        if not self._from_checks and _is_proper_coset(matrix, rank):
            raise InputError(
                "the rows fill a coset, as the runs of a factorial design do, and so span one dimension "
                "more than that design has: if they are runs, add the first row to every row, or save "
                "them as -1 and 1; if they are a generator, drop its dependent rows"
            )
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
    def k(self) -> int:
        """The length of a message."""
        return self.n - self._kappa

    @property
    def frame(self) -> tuple[int, int] | None:
        """For a layer in front of an FEC, the FEC's bits sent and information bits. Otherwise None."""
        return self._frame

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
            raise InputError(
                f"q has no entry for this code's {counts[0]} zero columns, so it would describe another "
                "code: use evaluate, or drop those columns of the generator"
            )
        return counts[1:] / self.n

    def decode(self, words: ArrayLike) -> Bits:
        """Return each word's message, x H^T. Errors are not corrected. It works under `jit` and `vmap`.

        A corrector takes the words as one stream, and refuses it if its source seems stuck. Under
        `jit` and `vmap` it then gives 255 for every bit.

        Args:
            words: Bits of shape (..., n), with no erasures.

        Returns:
            Bits of shape (..., k).

        Example:
            >>> jc.CosetCode([[1, 1, 1]]).decode([1, 0, 1]).tolist()
            [1, 0]
        """
        words = as_blocks("words", words, self.n, "n")
        messages = made_from(self._messages(words)[0], words)
        if (run := refused_run(self._provenance)) is None:
            return messages
        if is_traced(words):
            return spoiled(messages, has_run(words.ravel(), run).reshape((1,) * words.ndim))
        if has_run(words.ravel(), run):
            raise stuck_source(run)
        return messages

    def __eq__(self, other: object) -> bool:
        """Whether both codes have the same two matrices and frame, and so encode and decode alike."""
        if not isinstance(other, CosetCode):
            return NotImplemented
        if (self.n, self.kappa, self.frame) != (other.n, other.kappa, other.frame):
            return False
        if self._from_checks == other._from_checks:
            return np.array_equal(self._matrix, other._matrix)
        return np.array_equal(self._matrix, other._complement) and np.array_equal(
            self._complement, other._matrix
        )

    def __getstate__(self) -> dict[str, Any]:
        # The tables are large, and quick to build again.
        state = vars(self).items()
        return {name: value for name, value in state if not isinstance(value, gf2.Multiplier)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickles and copies bring their arrays back writable.
        for name, value in state.items():
            vars(self)[name] = frozen(value) if isinstance(value, np.ndarray) else value

    def __hash__(self) -> int:
        return hash((self.n, self.kappa))

    def _words(self, messages: Bits, random_bits: Bits) -> Bits:
        if self._from_checks:
            return self._joined(self._encoder(joined(messages, random_bits)), random_bits)
        base_word = self._encoder(random_bits)
        return self._joined(base_word[..., : self.kappa], messages ^ base_word[..., self.kappa :])

    def _messages(self, words: Bits) -> tuple[Bits, NDArray[np.bool_]]:
        all_ok = np.ones(words.shape[:-1], bool)
        if self._from_checks:
            return self._decoder(words), all_ok
        on_free = words.take(np.flatnonzero(self._is_free), axis=-1)
        return on_free ^ self._decoder(words.take(self._pivots, axis=-1)), all_ok

    def _receive(self, llrs: NDArray) -> tuple[Bits, NDArray[np.bool_]]:
        return self.decode(llrs < 0), (llrs != 0).all(axis=1)

    def _joined(self, on_pivots: Bits, on_free: Bits) -> Bits:
        return joined(on_pivots, on_free).take(self._places, axis=-1)

    @cached_property
    def _order(self) -> Integers:
        """The pivots, and then the other positions."""
        return np.concatenate([self._pivots, np.flatnonzero(self._is_free)])

    @cached_property
    def _places(self) -> Integers:
        return self._order.argsort()

    @cached_property
    def _complement(self) -> Bits:
        rows = self.n - len(self._matrix)
        checks.matrix_size(rows, self.n, "the large matrix of this code")
        return frozen(self._joined(self._redundancy.T, np.eye(rows, dtype=np.uint8)))

    @cached_property
    def _encoder(self) -> gf2.Multiplier:
        """From H, it gives the bits on the pivots. From G, it gives r G with the pivots first."""
        if self._from_checks:
            unmix = gf2.inverse(self._matrix[:, self._pivots].T)
            return gf2.Multiplier(np.vstack([unmix, self._redundancy.T]))
        return gf2.Multiplier(self._matrix.take(self._order, axis=1))

    @cached_property
    def _decoder(self) -> gf2.Multiplier:
        return gf2.Multiplier(self._matrix.T if self._from_checks else self._redundancy)


def _is_proper_coset(rows: Bits, rank: int) -> bool:
    """Whether the rows are all the words of a coset that is not itself a code."""
    if rank == 0 or len(rows) < max(_FEWEST_RUNS, 2 ** (rank - 1)):
        return False
    is_full = len(np.unique(rows, axis=0)) == 2 ** (rank - 1)
    return is_full and len(gf2.echelon(rows ^ rows[:1]).pivots) == rank - 1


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


def has_same_cosets(code: CosetCode, other: CosetCode) -> bool:
    """Whether two codes of one size differ only in which message each coset stands for."""
    rows = small_side(code)
    return len(gf2.echelon(np.vstack([rows, small_side(other)])).pivots) == len(rows)


def defining_matrix(code: CosetCode) -> tuple[Bits, bool]:
    """The matrix that a code was built from, and whether that is its parity-check matrix."""
    return code._matrix, code._from_checks


def as_layer(code: CosetCode, frame: tuple[int, int]) -> CosetCode:
    """Mark a code that was just built as a layer in front of an FEC."""
    if frame[1] != code.n:
        raise InputError(f'"frame" must have the {code.n} bits of a word as its information bits')
    code._frame = frame
    return code


def redundancy_of(code: CosetCode) -> Bits:
    """R [k, kappa], where [I | R] is a parity-check matrix with its columns in another order.

    It depends on the code and on the side that was given, but not on the basis.
    """
    return code._redundancy if code._from_checks else code._redundancy.T


def _decodable_basis(parity_checks: Bits) -> Bits:
    """The basis of these checks that a code built from their generator decodes with."""
    return np.ascontiguousarray(gf2.echelon(parity_checks[:, ::-1]).rows[::-1, ::-1])


def generator_fixes_decoder(code: CosetCode) -> bool:
    """Whether `CosetCode(code.generator_matrix)` decodes as the code does."""
    return not code._from_checks or np.array_equal(code._matrix, _decodable_basis(code._matrix))


def code_of_counts(size: Size, counts: NDArray, provenance: Mapping[str, Any]) -> CosetCode:
    """The code whose small side has these columns, mended to full rank if need be."""
    return plain_code(size, columns.matrix_of(columns.with_full_rank(counts)), provenance)


def plain_code(size: Size, matrix: Bits, provenance: Mapping[str, Any] | None = None) -> CosetCode:
    """The code with this small side [d, n], in a basis in which either of its matrices decodes alike."""
    if size.parity_side:
        return CosetCode.from_parity_check(_decodable_basis(matrix), provenance=provenance)
    return CosetCode(matrix, provenance=provenance)
