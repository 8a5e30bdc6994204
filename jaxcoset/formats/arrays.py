"""NumPy's .npy and .npz files. Sizes are checked from the headers, and nothing is unpickled."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

import numpy as np

from jaxcoset.algebra.bits import as_matrix
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.errors import InputError
from jaxcoset.formats.found import Found
from jaxcoset.inputs import checks, limits

NPY_MAGIC = b"\x93NUMPY"
ZIP_MAGIC = b"PK\x03\x04"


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


def checked_matrix(name: str, array: Any) -> Bits:
    """Convert a dense or sparse array that came from a file."""
    if hasattr(array, "check_format"):
        # Bad indices would be followed unchecked, in compiled code.
        array.check_format(full_check=True)
        # SciPy skips this check when the matrix claims to be empty.
        if (np.diff(array.indptr) < 0).any():
            raise ValueError("its sparse indices are out of order")
    elif _looks_like_coordinates(array):
        raise InputError(
            f"{name} is {array.shape[0]} x {array.shape[1]} with entries above 1; if these are "
            "pairs of coordinates, save them with scipy.sparse.save_npz or as Matrix Market"
        )
    return as_matrix(name, array)


def _looks_like_coordinates(array: Any) -> bool:
    is_pairs = isinstance(array, np.ndarray) and 2 in array.shape and array.dtype.kind in "iuf"
    return bool(is_pairs and array.size and array.min() >= 0 and array.max() > 2)


def read_npy(content: bytes) -> Bits:
    """The matrix of a .npy file."""
    with damage_reported(".npy"):
        return _load(io.BytesIO(content), "the array")


def find_npz(content: bytes) -> list[Found]:
    """The matrices of an archive from `numpy.savez` or `scipy.sparse.save_npz`."""
    with damage_reported(".npz"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        if not members:
            raise InputError(
                "it is a zip archive or a spreadsheet, not an .npz file; save the matrix as CSV"
            )
        shapes = {member: _shape(archive.open(member)) for member in members}
    if {"format.npy", "shape.npy", "data.npy"} <= shapes.keys():
        return [Found(None, partial(_load_sparse, content, shapes))]

    def load(member: str) -> Bits:
        with damage_reported(".npz"):
            return _load(archive.open(member), member.removesuffix(".npy"))

    matrices = [
        member for member, shape in shapes.items() if len(shape) == 2 and math.prod(shape) > 1
    ]
    return [Found(member.removesuffix(".npy"), partial(load, member)) for member in matrices]


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    read = (
        np.lib.format.read_array_header_1_0
        if is_first_version
        else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    file.seek(0)
    return shape, dtype


def _shape(file: IO[bytes]) -> tuple[int, ...]:
    return _header(file)[0]


def _load(file: IO[bytes], name: str) -> Bits:
    shape, dtype = _header(file)
    if dtype.kind not in "biuf":
        raise InputError(
            f"{name} holds {dtype}, not plain numbers, and nothing is ever unpickled; save it as integers"
        )
    if len(shape) != 2:
        raise InputError(f"{name} has shape {shape}, but a matrix has two axes")
    checks.matrix_size(shape[0], shape[1], name)
    return checked_matrix(name, np.lib.format.read_array(file, allow_pickle=False))


def _load_sparse(content: bytes, shapes: dict[str, tuple[int, ...]]) -> Bits:
    import scipy.sparse

    if max(map(math.prod, shapes.values())) > 2 * limits.MATRIX_ENTRIES:
        raise InputError("the sparse matrix is past the limit of 2^28 entries")
    with damage_reported(".npz"):
        height, width = np.load(io.BytesIO(content), allow_pickle=False)["shape"].tolist()
        checks.matrix_size(height, width)
        return checked_matrix("the matrix", scipy.sparse.load_npz(io.BytesIO(content)))
