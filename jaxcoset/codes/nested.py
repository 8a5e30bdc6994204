"""A coset code inside an outer code, whose redundancy lets Bob correct errors."""

import copy
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxcoset.algebra import gf2
from jaxcoset.algebra.bits import as_blocks, as_llrs, as_matrix, made_from, spoiled
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.codes.base import SecrecyCode, frozen, joined
from jaxcoset.codes.bch import BchOuter, recognised_bch
from jaxcoset.codes.coset import CosetCode
from jaxcoset.codes.outer import NO_DECODER, OuterCode, RandomOuter, receive
from jaxcoset.codes.polar_design import PolarOuter
from jaxcoset.codes.systematic import Decoded, SystematicForm
from jaxcoset.support import limits
from jaxcoset.support.errors import InputError, InputWarning
from jaxcoset.support.names import public

FAMILIES: dict[str, type[OuterCode]] = {
    one.family: one for one in (RandomOuter, BchOuter, PolarOuter)
}


@public
class Received(NamedTuple):
    """What Bob decoded.

    Attributes:
        messages: Bits of shape (..., k). Where `ok` is false they are only a guess.
        ok: Of shape (...). It is false where the decoder knows that it failed.
    """

    messages: Bits
    ok: NDArray[np.bool_]


@public
class NestedCode(SecrecyCode):
    """A code for a noisy receiver. The message m is sent as x = r G + m G', with r random.

    The rows of G and G' together span the outer code, which corrects Bob's errors.

    Args:
        base_generator: G, bits of shape (kappa, n).
        message_generator: G', bits of shape (k, n). All kappa + k rows must be independent.
        provenance: Plain JSON data to keep with the code.

    Example:
        >>> jc.NestedCode([[1, 1, 1, 1, 0, 0]], [[0, 0, 1, 1, 1, 1]])
        NestedCode(n=6, k=1, kappa=1)
    """

    _stated_outer: "OuterCode | None" = None  # by a design or a file

    def __init__(
        self,
        base_generator: ArrayLike,
        message_generator: ArrayLike,
        *,
        provenance: Mapping[str, Any] | None = None,
    ) -> None:
        base = as_matrix("base_generator", base_generator)
        message = as_matrix("message_generator", message_generator)
        (kappa, n), k = base.shape, len(message)
        if message.shape[1] != n:
            raise InputError(
                f"base_generator has {n} columns and message_generator has {message.shape[1]}: "
                "both need one for each bit of a word"
            )
        if n > limits.LONG_CODE_LENGTH:
            raise InputError(f"a nested code has n of at most {limits.LONG_CODE_LENGTH}; got {n}")
        self._kappa, self._generator = kappa, frozen(np.vstack([base, message]))
        self._form = _systematic_form(self._generator, k)
        self._provenance = copy.deepcopy(dict(provenance or {}))

    @property
    def n(self) -> int:
        """The length of a word."""
        return self._generator.shape[1]

    @property
    def k(self) -> int:
        """The length of a message."""
        return len(self._generator) - self._kappa

    @property
    def base_generator(self) -> Bits:
        """G [kappa, n], read-only."""
        return self._generator[: self._kappa]

    @property
    def message_generator(self) -> Bits:
        """G' [k, n], read-only."""
        return self._generator[self._kappa :]

    def decode(self, words: ArrayLike) -> Bits:
        """Return the messages of words that have no errors. A word that shows one is refused.

        It works under `jit` and `vmap`, where such a word gives 255 for every bit.

        Args:
            words: Bits of shape (..., n).

        Returns:
            Bits of shape (..., k).

        Example:
            >>> code = jc.NestedCode([[1, 1, 1, 1, 0, 0]], [[0, 0, 1, 1, 1, 1]])
            >>> code.decode([1, 1, 0, 0, 1, 1]).tolist()
            [1]
        """
        words = as_blocks("words", words, self.n, "n")
        messages, is_codeword = self._messages(words)
        if not isinstance(messages, np.ndarray):
            return made_from(spoiled(messages, ~is_codeword[..., None]), words)
        if not is_codeword.all():
            raise InputError(
                f"{np.size(is_codeword) - np.count_nonzero(is_codeword)} of the words have errors, "
                "which decode does not correct: use receive"
            )
        return messages

    def receive(self, llrs: ArrayLike) -> Received:
        """Decode what came out of Bob's channel.

        `ok` is never true if the positions that are not erased cannot determine the message, nor
        of a wrong message if their signs are right. With errors it can be, when the noise
        takes a word near to another codeword. `Design.error_bound` counts those words too.
        In a code from `design`, pure noise is `ok` with a chance of at most 2^-check_bits.

        Args:
            llrs: ln P(0) / P(1) of each bit, of shape (..., n). A positive number favours 0, zero
                is an erasure, and an infinity is certain. For hard decisions pass 1 - 2.0 * bits.

        Returns:
            The messages, of shape (..., k), and where they are `ok`, of shape (...).

        Example:
            >>> code = jc.NestedCode([[1, 1, 1, 1, 0, 0]], [[0, 0, 1, 1, 1, 1]])
            >>> received = code.receive([-2.1, 0.4, 1.7, 0.0, -3.0, -0.9])
            >>> received.messages.tolist(), bool(received.ok)
            ([1], True)
        """
        checked = as_llrs(llrs, self.n)
        messages, ok = self._receive_aloud(checked.reshape(-1, self.n))
        return Received(
            messages.reshape(*checked.shape[:-1], self.k), ok.reshape(checked.shape[:-1])
        )

    def __eq__(self, other: object) -> bool:
        """Whether both codes have the same two matrices."""
        if not isinstance(other, NestedCode):
            return NotImplemented
        return self.kappa == other.kappa and np.array_equal(self._generator, other._generator)

    def __hash__(self) -> int:
        return hash((self.n, self.k, self.kappa))

    def __reduce__(self) -> tuple[Any, ...]:
        # The decoders are built anew, so that a pickle does not depend on them.
        state = {"_provenance": self._provenance, "_stated_outer": self._stated_outer}
        return type(self), (self.base_generator, self.message_generator), state

    def _words(self, messages: Bits, random_bits: Bits) -> Bits:
        return self._encoder(joined(random_bits, messages))

    def _messages(self, words: Bits) -> Decoded:
        return self._form.read(words)

    def _receive_aloud(self, llrs: NDArray) -> Decoded:
        messages, ok = self._receive(llrs)
        if ok.all() or self._outer.corrects_errors:
            return messages, ok
        lost = llrs[~ok]
        only_erased = (np.isinf(lost) | (lost == 0)).all(axis=1) & (lost == 0).any(axis=1)
        if not only_erased.all():
            warnings.warn(NO_DECODER, InputWarning, stacklevel=3)
        return messages, ok

    def _receive(self, llrs: NDArray) -> Decoded:
        return receive(self._form, self._outer, llrs)

    @cached_property
    def _encoder(self) -> gf2.Multiplier:
        return gf2.Multiplier(self._generator)

    @cached_property
    def _outer(self) -> OuterCode:
        """Only a user's own matrices need to be recognised."""
        known = self._stated_outer or recognised_bch(self._form)
        return known or RandomOuter(self.n, len(self._generator))


Code = CosetCode | NestedCode


def checked_code(code: Any) -> Code:
    """Return `code` if it is one."""
    if not isinstance(code, Code):
        raise InputError(
            f"code must be a CosetCode or a NestedCode, not {type(code).__name__}: "
            "use CosetCode or read_code"
        )
    return code


def frame_of(code: Code) -> tuple[int, int] | None:
    """The frame of a layer in front of an FEC, and None for every other code."""
    return code.frame if isinstance(code, CosetCode) else None


def inside(outer: OuterCode, code: NestedCode) -> NestedCode:
    """State the outer code of a code that was just built. Its rows must span that outer code."""
    if outer.dimension != code.k + code.kappa or not outer.holds(code._form.trial_codewords()):
        raise InputError(f'its rows do not span the {outer.family} code that "outer" describes')
    code._stated_outer = outer
    return code


def stated_outer(code: NestedCode) -> OuterCode | None:
    """The outer code that a design or a file stated."""
    return code._stated_outer


def outer_of(code: NestedCode) -> OuterCode:
    """The outer code that corrects Bob's errors: the stated one, or else one that is recognised."""
    return code._outer


def outer_generator(code: NestedCode) -> Bits:
    """The rows of G, and then those of G'."""
    return code._generator


def base_checks(code: Code) -> Bits:
    """A parity-check matrix of the base code, whose first k rows give the message."""
    return code.parity_check_matrix if isinstance(code, CosetCode) else code._form.checks()


def receive_quickly(code: NestedCode, llrs: NDArray) -> Bits:
    """The messages, from a decoder that spends little on hopeless words."""
    return receive(code._form, code._outer.quickest(), llrs)[0]


def _systematic_form(generator: Bits, k: int) -> SystematicForm:
    (rows, n), kappa = generator.shape, len(generator) - k
    if rows > n:
        raise InputError(
            f"the two matrices have {rows} rows of length {n}, which must depend on each other"
        )
    # Each row carries its message through the elimination.
    reduced = gf2.echelon(np.hstack([generator, np.eye(rows, k, -kappa, np.uint8)]))
    if np.count_nonzero(reduced.pivots < n) < rows:
        first = int(np.setdiff1d(np.arange(rows), gf2.echelon(generator).independent)[0])
        where = (
            f"row {first} of base_generator depends on the rows before it"
            if first < kappa
            else f"row {first - kappa} of message_generator depends on base_generator and the rows before it"
        )
        raise InputError(f"{where}, counting from 0: all {rows} rows must be independent")
    others = np.setdiff1d(np.arange(n), reduced.pivots)
    return SystematicForm(
        reduced.pivots, others, reduced.rows.take(others, axis=1), reduced.rows[:, n:].copy()
    )
