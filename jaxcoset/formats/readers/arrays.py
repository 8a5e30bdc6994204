"""NumPy's .npy and .npz files, and MATLAB's .mat. Sizes are checked from the headers, and nothing is unpickled."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

import numpy as np

from jaxcoset.algebra.bits import as_matrix
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.formats.readers.found import Found
from jaxcoset.formats.readers.text import REMEDY
from jaxcoset.support import checks, limits
from jaxcoset.support.errors import InputError

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_SPARSE_CLASS, _COMPLEX_FLAG = 5, 0x800
_NUMBER_CLASSES = range(_SPARSE_CLASS, 16)
# Enough for the flags, the shape and the name of a variable.
_HEAD_BYTES = 4096
_LARGEST_VARIABLE_BYTES = 8 * limits.MATRIX_ENTRIES + _HEAD_BYTES


def find_arrays(content: bytes) -> tuple[list[Found], int] | None:
    """The matrices of a binary file, and the number of its variables. None if its first bytes are no such file's."""
    if content.startswith(b"\x93NUMPY"):
        return [Found(None, partial(_load, ".npy", partial(io.BytesIO, content), "the array"))], 1
    if content.startswith(b"PK\x03\x04"):
        return _find_npz(content)
    # MATLAB's header ends in a version number and a byte-order mark.
    return (
        _find_mat(content)
        if content[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")
        else None
    )


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Libraries fail on a damaged file in many ways, which all mean the same to a user."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        raise InputError(f"it is a damaged or cut-short {kind} file ({cause})") from error


def _checked(name: str, array: Any) -> Bits:
    """Convert a dense or sparse array that came from a file."""
    if hasattr(array, "check_format"):
        # Bad indices would be followed unchecked, in compiled code.
        array.check_format(full_check=True)
        # SciPy skips this check when the matrix claims to be empty.
        if (np.diff(array.indptr) < 0).any():
            raise ValueError("its sparse indices are out of order")
    elif array.max(initial=0) > 1:
        raise InputError(f"{name} has entries above 1, but a matrix holds only 0 and 1. {REMEDY}")
    return as_matrix(name, array)


def _find_npz(content: bytes) -> tuple[list[Found], int]:
    """From `numpy.savez` or `scipy.sparse.save_npz`."""
    with damage_reported(".npz"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        if not members:
            raise InputError(
                "it is a zip archive or a spreadsheet, not an .npz file; save the matrix as CSV"
            )
        shapes = {member: _header(archive.open(member))[0] for member in members}
    if {"format.npy", "shape.npy", "data.npy"} <= shapes.keys():
        return [Found(None, partial(_load_sparse, content, shapes))], 1
    names = [one[:-4] for one, shape in shapes.items() if len(shape) == 2 and math.prod(shape) > 1]
    loads = (partial(_load, ".npz", partial(archive.open, f"{name}.npy"), name) for name in names)
    return list(map(Found, names, loads)), len(shapes)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    npy = np.lib.format
    read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    file.seek(0)
    return shape, dtype


def _load(kind: str, opened: Callable[[], IO[bytes]], name: str) -> Bits:
    with damage_reported(kind):
        shape, dtype = _header(file := opened())
        if dtype.kind not in "biuf":
            raise InputError(
                f"{name} holds {dtype}, not plain numbers, and nothing is ever unpickled; save it as integers"
            )
        if len(shape) != 2:
            raise InputError(f"{name} has shape {shape}, but a matrix has two axes")
        checks.matrix_size(shape[0], shape[1], name)
        return _checked(name, np.lib.format.read_array(file, allow_pickle=False))


def _load_sparse(content: bytes, shapes: dict[str, tuple[int, ...]]) -> Bits:
    import scipy.sparse

    if max(map(math.prod, shapes.values())) > 2 * limits.MATRIX_ENTRIES:
        raise InputError("the sparse matrix is past the limit of 2^28 entries")
    with damage_reported(".npz"):
        height, width = np.load(io.BytesIO(content), allow_pickle=False)["shape"].tolist()
        checks.matrix_size(height, width)
        return _checked("the matrix", scipy.sparse.load_npz(io.BytesIO(content)))


def _find_mat(content: bytes) -> tuple[list[Found], int]:
    """The numeric variables that could be a code's matrix. Others, such as objects, are not opened."""
    if 2 in content[124:126]:
        raise InputError("it is a MATLAB 7.3 (HDF5) file; save it again with save(..., '-v7')")
    order, found = "<" if content[126:128] == b"IM" else ">", []
    with damage_reported(".mat"):
        for kind, stored in (variables := list(_elements(content[_HEADER_BYTES:], order))):
            parts = _elements(_body(kind, stored, _HEAD_BYTES), order)
            if _flags(next(parts)[1], order) & 0xFF not in _NUMBER_CLASSES:
                continue
            sizes, name = next(parts)[1], next(parts)[1].decode("latin-1")
            shape = struct.unpack(f"{order}{len(sizes) // 4}i", sizes)
            if name and len(shape) == 2 and shape[1] > 1:
                load = partial(
                    _load_variable, content[:_HEADER_BYTES], kind, stored, name, shape, order
                )
                found.append(Found(name, load, title=content[:116].decode("latin-1")))
    return found, len(variables)


def _load_variable(
    header: bytes, kind: int, stored: bytes, name: str, shape: tuple, order: str
) -> Bits:
    import scipy.io

    checks.matrix_size(shape[0], shape[1], name)
    with damage_reported(".mat"):
        body = _body(kind, stored, _LARGEST_VARIABLE_BYTES)
        _check_tags(body, order)
        alone = header + struct.pack(f"{order}II", _MATRIX, len(body)) + body
        # By default SciPy converts a sparse matrix, and so follows its indices before any check.
        return _checked(name, scipy.io.loadmat(io.BytesIO(alone), spmatrix=False)[name])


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
