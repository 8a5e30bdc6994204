"""Write a code, in the format that the file name asks for."""

import io

import numpy as np

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.codes.coset import CosetCode, size_of
from jaxcoset.errors import InputError
from jaxcoset.formats.atomic import write_atomically
from jaxcoset.formats.native import format_native
from jaxcoset.formats.text.alist import format_alist
from jaxcoset.inputs import checks, limits
from jaxcoset.inputs.suffixes import CODE_SUFFIXES, NATIVE_SUFFIX


def write_code(code: CosetCode, path: checks.FilePath, parity_check: bool = False) -> None:
    """Write a code atomically, as .json, .txt, .csv, .alist, .mtx, .npy or .mat.

    The native .json file holds the whole code. The others hold the generator matrix, or with
    `parity_check` the parity-check matrix, and do not fix the map from messages to cosets.
    """
    size_of(code)
    target = checks.output_path(path, CODE_SUFFIXES)
    suffix = target.suffix.lower()
    if suffix == NATIVE_SUFFIX:
        content = format_native(code)
    else:
        matrix = code.parity_check_matrix if parity_check else code.generator_matrix
        content = _format_matrix(matrix, suffix, "H" if parity_check else "G")
    if len(content) > limits.FILE_BYTES:
        raise InputError(
            f"{target} would pass the 100 MB that can be read back; write {NATIVE_SUFFIX} instead"
        )
    write_atomically(target, content)


def _format_matrix(matrix: Bits, suffix: str, name: str) -> bytes:
    if suffix in (".txt", ".csv"):
        characters = np.full(
            (len(matrix), 2 * matrix.shape[1]), ord(" " if suffix == ".txt" else ","), np.uint8
        )
        characters[:, 0::2] = matrix + ord("0")
        characters[:, -1] = ord("\n")
        return characters.tobytes()
    if suffix == ".alist":
        return format_alist(matrix)
    buffer = io.BytesIO()
    if suffix == ".npy":
        np.save(buffer, matrix)
        return buffer.getvalue()

    import scipy.io
    import scipy.sparse

    if suffix == ".mtx":
        scipy.io.mmwrite(buffer, scipy.sparse.coo_array(matrix, dtype=np.int32), symmetry="general")
    else:
        # MATLAB multiplies only floating-point matrices.
        scipy.io.savemat(buffer, {name: matrix.astype(float)}, do_compression=True)
    return buffer.getvalue()
