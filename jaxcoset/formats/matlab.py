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
_NUMBER_CLASSES = ("double", "single", "logical", "sparse", "int", "uint")


def is_mat(content: bytes) -> bool:
    """The header ends in a version number and a byte-order mark."""
    return content[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")


def find_mat(content: bytes) -> list[Found]:
    """The numeric variables that could be a code's matrix."""
    import scipy.io

    if 2 in content[124:126]:
        raise InputError("it is a MATLAB 7.3 (HDF5) file; save it again with save(..., '-v7')")
    with damage_reported(".mat"):
        variables = scipy.io.whosmat(io.BytesIO(content))
    matrices = [
        (place, name, shape)
        for place, (name, shape, kind) in enumerate(variables)
        if kind.startswith(_NUMBER_CLASSES)
        and len(shape) == 2
        and shape[1] > 1
        and not name.startswith("__")
    ]
    return [
        Found(name, partial(_load, content, place, name, shape)) for place, name, shape in matrices
    ]


def _load(content: bytes, place: int, name: str, shape: tuple[int, int]) -> Bits:
    import scipy.io

    checks.matrix_size(*shape, name)
    order = "<" if content[126:128] == b"IM" else ">"
    with damage_reported(".mat"):
        variable = _variable(content, place, order)
        alone = (
            content[:_HEADER_BYTES] + struct.pack(f"{order}II", _MATRIX, len(variable)) + variable
        )
        # By default SciPy converts a sparse matrix, and so follows its indices before any check.
        return checked_matrix(name, scipy.io.loadmat(io.BytesIO(alone), spmatrix=False)[name])


def _variable(content: bytes, place: int, order: str) -> bytes:
    """One variable, unpacked within the limit and with its tags checked: SciPy crashes on bad ones."""
    kind, body = list(_elements(content[_HEADER_BYTES:], order))[place]
    if kind == _COMPRESSED:
        unpacked = zlib.decompressobj().decompress(body, 8 * limits.MATRIX_ENTRIES + 2**20)
        kind, body = next(_elements(unpacked, order))
    parts = list(_elements(body, order))
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    expected = 3 + (3 if flags & 0xFF == _SPARSE_CLASS else 1) + bool(flags & _COMPLEX_FLAG)
    is_numeric = _SPARSE_CLASS <= flags & 0xFF <= 15 and all(
        kind in _NUMBER_TYPES for kind, _ in parts[3:]
    )
    if kind != _MATRIX or len(parts) != expected or len(parts[0][1]) != 8 or not is_numeric:
        raise ValueError("a variable is malformed")
    return body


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
