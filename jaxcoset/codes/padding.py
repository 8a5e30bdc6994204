"""Bytes of any length as messages of k bits, and back, in bounded memory.

The bytes are followed by zeros, and the last 64 bits of the last message are their count and a
CRC-32. See docs/formats.md, "Bytes".
"""

import struct
import zlib
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.support.errors import InputError

_TRAILER_BITS = 64
_MOST_NAMED = 10


class Blocks:
    """Cuts a stream of bits into blocks of one length."""

    def __init__(self, length: int) -> None:
        self._length, self.waiting = length, np.zeros(0, np.uint8)

    def cut(self, more: Bits) -> Bits:
        """The blocks [count, length] that some more bits complete."""
        bits = np.concatenate([self.waiting, more.ravel()])
        whole, self.waiting = np.split(bits, [len(bits) - len(bits) % self._length])
        return whole.reshape(-1, self._length)


def messages_of(chunks: Iterable[bytes], k: int) -> Iterator[Bits]:
    """Batches of messages [words, k] that hold these bytes."""
    blocks, count, crc = Blocks(k), 0, 0
    for chunk in chunks:
        count, crc = count + len(chunk), zlib.crc32(chunk, crc)
        yield blocks.cut(bits_of(chunk))
    zeros = np.zeros(-(len(blocks.waiting) + _TRAILER_BITS) % k, np.uint8)
    yield blocks.cut(np.concatenate([zeros, bits_of(_trailer(count, crc))]))


def checked_messages(batches: Iterable[tuple[Bits, NDArray[np.bool_]]]) -> Iterator[Bits]:
    """The messages of each batch, up to an error that names the first words that are not ok."""
    words = 0
    for messages, ok in batches:
        if not ok.all():
            raise InputError(_lost(words + np.flatnonzero(~ok)))
        words += len(messages)
        yield messages


def bytes_of(batches: Iterable[tuple[Bits, NDArray[np.bool_]]], k: int) -> Iterator[bytes]:
    """The inverse of `messages_of`, from messages and where they are ok.

    What it yields is known to be right only once it has ended without an error.
    """
    waiting, words, count, crc = np.zeros(0, np.uint8), 0, 0, 0
    for messages in checked_messages(batches):
        bits, words = np.concatenate([waiting, messages.ravel()]), words + len(messages)
        # The zeros and the trailer may be among the last bits.
        sure, waiting = np.split(bits, [max(len(bits) - k - _TRAILER_BITS, 0) // 8 * 8])
        chunk = np.packbits(sure).tobytes()
        count, crc = count + len(chunk), zlib.crc32(chunk, crc)
        yield chunk

    body, trailer = waiting[:-_TRAILER_BITS], np.packbits(waiting[-_TRAILER_BITS:]).tobytes()
    rest = (int.from_bytes(trailer[:4]) - count) % 2**32
    if len(waiting) < _TRAILER_BITS or not 0 <= len(body) - 8 * rest < k:
        raise InputError(
            f"the stream does not end at word {words - 1}, counting from 0, which is the last "
            "that came: it is cut off, "
            "a word is missing or wrong, or it was not encoded as bytes with this code"
            if words
            else "the stream is cut off before word 0: there are no words"
        )
    chunk = np.packbits(body[: 8 * rest]).tobytes()
    if trailer != _trailer(count + rest, zlib.crc32(chunk, crc)) or body[8 * rest :].any():
        raise InputError(
            f"the checksum in word {words - 1} does not match: a word up to it had errors that went unnoticed"
        )
    yield chunk


def _trailer(count: int, crc: int) -> bytes:
    length = struct.pack(">I", count % 2**32)
    return length + struct.pack(">I", zlib.crc32(length, crc))


def bits_of(chunk: bytes) -> Bits:
    return np.unpackbits(np.frombuffer(chunk, np.uint8))


def _lost(words: NDArray) -> str:
    named = ", ".join(map(str, words[:_MOST_NAMED])) + (
        " and more" if len(words) > _MOST_NAMED else ""
    )
    subject = f"word {named} was" if len(words) == 1 else f"words {named} were"
    return f"{subject} lost, counting from 0, so the bytes cannot be recovered"
