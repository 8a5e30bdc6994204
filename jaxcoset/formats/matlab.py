"""MATLAB's .mat files, versions 5 to 7, through SciPy."""

import io
import struct
import zlib
from collections.abc import Iterator
from functools import partial

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.errors import InputError
from jaxcoset.formats.arrays import checked_matrix, damage_reported
from jaxcoset.formats.found import Found
from jaxcoset.inputs import checks, limits

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_SPARSE_CLASS, _COMPLEX_FLAG = 5, 0x800
_NUMBER_CLASSES = range(_SPARSE_CLASS, 16)
# Enough for the flags, the shape and the name of a variable.
_HEAD_BYTES = 4096
_LARGEST_VARIABLE_BYTES = 8 * limits.MATRIX_ENTRIES + _HEAD_BYTES


def is_mat(content: bytes) -> bool:
    """The header ends in a version number and a byte-order mark."""
    return content[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")


def find_mat(content: bytes) -> list[Found]:
    """The numeric variables that could be a code's matrix. Others, such as objects, are not opened."""
    if 2 in content[124:126]:
        raise InputError("it is a MATLAB 7.3 (HDF5) file; save it again with save(..., '-v7')")
    order, found = "<" if content[126:128] == b"IM" else ">", []
    with damage_reported(".mat"):
        for kind, stored in _elements(content[_HEADER_BYTES:], order):
            parts = _elements(_body(kind, stored, _HEAD_BYTES), order)
            if _flags(next(parts)[1], order) & 0xFF not in _NUMBER_CLASSES:
                continue
            sizes, name = next(parts)[1], next(parts)[1].decode("latin-1")
            shape = struct.unpack(f"{order}{len(sizes) // 4}i", sizes)
            if name and len(shape) == 2 and shape[1] > 1:
                load = partial(_load, content[:_HEADER_BYTES], kind, stored, name, shape, order)
                found.append(Found(name, load))
    return found


def _load(header: bytes, kind: int, stored: bytes, name: str, shape: tuple, order: str) -> Bits:
    import scipy.io

    checks.matrix_size(shape[0], shape[1], name)
    with damage_reported(".mat"):
        body = _body(kind, stored, _LARGEST_VARIABLE_BYTES)
        _check_tags(body, order)
        alone = header + struct.pack(f"{order}II", _MATRIX, len(body)) + body
        # By default SciPy converts a sparse matrix, and so follows its indices before any check.
        return checked_matrix(name, scipy.io.loadmat(io.BytesIO(alone), spmatrix=False)[name])


def _body(kind: int, stored: bytes, most_bytes: int) -> bytes:
    """The start of a variable, unpacked and without its own tag."""
    if kind not in (_MATRIX, _COMPRESSED):
        raise ValueError("a variable is malformed")
    return (
        zlib.decompressobj().decompress(stored, most_bytes)[8:] if kind == _COMPRESSED else stored
    )


def _flags(part: bytes, order: str) -> int:
    return struct.unpack(f"{order}II", part)[0]


def _check_tags(body: bytes, order: str) -> None:
    """SciPy crashes on bad tags."""
    parts = list(_elements(body, order))
    flags = _flags(parts[0][1], order)
    arrays = (3 if flags & 0xFF == _SPARSE_CLASS else 1) + bool(flags & _COMPLEX_FLAG)
    if len(parts) != 3 + arrays or any(kind not in _NUMBER_TYPES for kind, _ in parts[3:]):
        raise ValueError("a variable is malformed")


def _elements(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """The (type, content) of each tagged element."""
    at = 0
    while at < len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
            continue
        if at + 8 + length > len(data):
            raise ValueError("an element runs past the end")
        yield kind, data[at + 8 : at + 8 + length]
        at += 8 + length + (-length % 8 if kind != _COMPRESSED else 0)
