"""What plain and nested codes share."""

import copy
import math
import secrets
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxcoset.algebra.bits import as_blocks, as_llrs, made_from
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.codes import padding
from jaxcoset.support.checks import is_traced
from jaxcoset.support.errors import InputError

AnyCode = TypeVar("AnyCode", bound="SecrecyCode")


class SecrecyCode(ABC):
    """A map from k message bits and kappa random bits to a word of n bits."""

    _kappa: int
    _provenance: dict[str, Any]

    @property
    @abstractmethod
    def n(self) -> int:
        """The length of a word."""

    @property
    @abstractmethod
    def k(self) -> int:
        """The length of a message."""

    @property
    def kappa(self) -> int:
        """The dimension of the base code: the random bits in each word."""
        return self._kappa

    @property
    def provenance(self) -> dict[str, Any]:
        """How the code was made. The native file keeps it."""
        return copy.deepcopy(self._provenance)

    def encode(self, messages: ArrayLike, random_bits: ArrayLike | None = None) -> Bits:
        """Hide messages in words. It works under `jit` and `vmap` if the random bits are given.

        There, floats are refused, and any integer but 0 and 1 gives 255 for every bit of its word.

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
        random_bits = _randomness(random_bits, messages, self.kappa)
        return made_from(self._words(messages, random_bits), messages, random_bits)

    def encode_bytes(self, data: bytes) -> Bits:
        """Hide bytes in as many words as they need, with fresh random bits for each.

        The number of words shows the length, and the leak adds up over the words.

        Args:
            data: Of any length. It gains zeros, and 64 bits that hold its length and a checksum.

        Returns:
            Bits of shape (words, n).

        Example:
            >>> jc.CosetCode([[1] * 33]).encode_bytes(b"hello").shape
            (4, 33)
        """
        if not isinstance(data, bytes | bytearray | memoryview):
            raise InputError(
                f"data must be bytes, not {type(data).__name__}: use text.encode(), or encode for bits"
            )
        return np.vstack(
            [self.encode(batch) for batch in padding.messages_of([bytes(data)], self.k)]
        )

    def decode_bytes(self, words: ArrayLike) -> bytes:
        """Return the bytes in words that have no errors, or raise an `InputError` that names a word.

        Args:
            words: Bits of shape (words, n), from `encode_bytes`.

        Returns:
            The bytes.

        Example:
            >>> code = jc.CosetCode([[1] * 33])
            >>> code.decode_bytes(code.encode_bytes(b"hello"))
            b'hello'
        """
        checked = as_blocks("words", words, self.n, "n").reshape(-1, self.n)
        return b"".join(padding.bytes_of([self._messages(checked)], self.k))

    def receive_bytes(self, llrs: ArrayLike) -> bytes:
        """Return the bytes in what came out of Bob's channel, or raise an `InputError` that names the lost words.

        Args:
            llrs: ln P(0) / P(1) of each bit, of shape (words, n). Only a nested code corrects errors.

        Returns:
            The bytes.

        Example:
            >>> code = jc.CosetCode([[1] * 33])
            >>> code.receive_bytes(1 - 2.0 * code.encode_bytes(b"hello"))
            b'hello'
        """
        checked = as_llrs(llrs, self.n).reshape(-1, self.n)
        return b"".join(padding.bytes_of(received(self, [checked]), self.k))

    def __repr__(self) -> str:
        return f"{type(self).__name__}(n={self.n}, k={self.k}, kappa={self.kappa})"

    @abstractmethod
    def _words(self, messages: Bits, random_bits: Bits) -> Bits:
        """`encode`, of checked bits."""

    @abstractmethod
    def _messages(self, words: Bits) -> tuple[Bits, NDArray[np.bool_]]:
        """The messages of checked words, and which of those are codewords."""

    def _receive_aloud(self, llrs: NDArray) -> tuple[Bits, NDArray[np.bool_]]:
        """`_receive`, with a warning for the user where one is due."""
        return self._receive(llrs)

    @abstractmethod
    def _receive(self, llrs: NDArray) -> tuple[Bits, NDArray[np.bool_]]:
        """The messages [words, k] of checked LLRs [words, n], and where they are ok."""


def with_provenance(code: AnyCode, provenance: Mapping[str, Any]) -> AnyCode:
    """The same code, with another record of how it was made."""
    twin = object.__new__(type(code))
    vars(twin).update(vars(code), _provenance=copy.deepcopy(dict(provenance)))
    return twin


def receive_quietly(code: SecrecyCode, llrs: NDArray) -> tuple[Bits, NDArray[np.bool_]]:
    """The messages of checked LLRs [words, n], and where they are ok, with no warning."""
    return code._receive(llrs)


def received(
    code: SecrecyCode, batches: Iterable[NDArray]
) -> Iterator[tuple[Bits, NDArray[np.bool_]]]:
    """The messages in batches of checked LLRs [words, n], and where they are ok."""
    return map(code._receive_aloud, batches)


def corrected(
    code: SecrecyCode, batches: Iterable[Bits]
) -> Iterator[tuple[Bits, NDArray[np.bool_]]]:
    """The same for checked words [words, n]. Only a word that shows errors goes to a decoder."""

    def read(words: Bits) -> tuple[Bits, NDArray[np.bool_]]:
        messages, ok = code._messages(words)
        if (wrong := np.flatnonzero(~ok)).size:
            messages[wrong], ok[wrong] = code._receive_aloud(1 - 2.0 * words[wrong])
        return messages, ok

    return map(read, batches)


def frozen(matrix: Bits) -> Bits:
    """The same array, read-only."""
    matrix.flags.writeable = False
    return matrix


def joined(*blocks: Any) -> Any:
    """Concatenate along the last axis, in JAX if any block is traced."""
    traced = [block for block in blocks if not isinstance(block, np.ndarray)]
    return (traced[0].__array_namespace__() if traced else np).concatenate(blocks, axis=-1)


def _is_tracing() -> bool:
    """Whether JAX is tracing. A constant message shows no sign of that."""
    return "jax" in sys.modules and _trace_test()()


@cache
def _trace_test() -> Callable[[], bool]:
    from concurrent.futures import ThreadPoolExecutor

    import jax
    import jax.extend.core

    # The function moved in JAX 0.10.
    for module in (jax.extend.core, jax.core):
        if state := getattr(module, "get_opaque_trace_state", None):
            # A trace belongs to its thread, so a new thread has none.
            with ThreadPoolExecutor(1) as thread:
                untraced = thread.submit(state, convention="flax").result()
            return lambda: state(convention="flax") != untraced
    # Slower, and it starts JAX, but it cannot go away: under jit every result is a tracer.
    return lambda: is_traced(jax.lax.add(0, 0))


def _randomness(given: ArrayLike | None, messages: Bits, kappa: int) -> Bits:
    """An encoder's random bits: the given ones, checked, or fresh ones from the operating system."""
    shape = (*messages.shape[:-1], kappa)
    if given is None:
        if not isinstance(messages, np.ndarray) or _is_tracing():
            raise InputError(
                "under jit or vmap, encode needs random_bits: bits that are drawn during a trace "
                "would repeat in every call, which voids the secrecy. Draw them outside, with secrets"
            )
        count = math.prod(shape)
        fresh = np.frombuffer(secrets.token_bytes(-(-count // 8)), np.uint8)
        return np.unpackbits(fresh, count=count).reshape(shape)
    random_bits = as_blocks("random_bits", given, shape[-1], "kappa")
    if random_bits.shape != shape:
        raise InputError(
            f"random_bits must have shape {shape}, one row a message; got {random_bits.shape}"
        )
    return random_bits
