"""Write a code, in the format that the file name asks for."""

import io
import warnings
from pathlib import Path

import numpy as np

from jaxcoset import checks, limits
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.codes.coset import generator_fixes_decoder
from jaxcoset.codes.nested import Code, NestedCode, checked_code
from jaxcoset.codes.provenance import is_corrector, is_for_distance
from jaxcoset.errors import InputError, InputWarning
from jaxcoset.formats.atomic import write_atomically
from jaxcoset.formats.c_header import format_header, header_notes
from jaxcoset.formats.native import format_native
from jaxcoset.formats.source import format_source
from jaxcoset.formats.sparse import format_alist
from jaxcoset.limits import CODE_SUFFIXES, HEADER_SUFFIX, NATIVE_SUFFIX, SOURCE_SUFFIXES


def write_code(code: Code, path: checks.FilePath, parity_check: bool = False) -> None:
    """Write a code atomically, in the format that the suffix names.

    The native .json file holds the whole code, and a .h file is a C header. A .txt, .csv, .alist,
    .mtx, .npy or .mat file holds one bare matrix: the generator G, of shape (kappa, n), or else H,
    of shape (k, n). There is an `InputWarning` if a code read back from it would decode words to
    other messages, and if it is not H for a corrector or a code that was designed for distance.

    A .g, .magma, .sage, .m or .tex file holds a matrix as source for GAP, Magma, Sage, MATLAB or
    LaTeX. For a code that was designed for distance, that is always H, under the name G, since it
    generates the code that has the distance.

    Args:
        code: The code.
        path: The file. Its suffix decides the format.
        parity_check: Whether to write the parity-check matrix, and not the generator.

    Returns:
        None.

    Example:
        >>> code = jc.CosetCode([[1, 1, 1]])
        >>> jc.write_code(code, "code.json")
        >>> jc.read_code("code.json") == code
        True
    """
    for note in write_file(code, path, parity_check):
        warnings.warn(note, InputWarning, stacklevel=2)


def write_file(code: Code, path: checks.FilePath, parity_check: bool) -> list[str]:
    """Write a code, and return what a user should be told about the file."""
    checked_code(code)
    target = checks.output_path(path, CODE_SUFFIXES)
    suffix = target.suffix.lower()
    is_own_generator = suffix in SOURCE_SUFFIXES and is_for_distance(code.provenance)
    parity_check = parity_check or is_own_generator
    if suffix == NATIVE_SUFFIX:
        content = format_native(code)
    elif suffix == HEADER_SUFFIX:
        content = format_header(code, target.stem)
    elif isinstance(code, NestedCode):
        raise InputError(f"{target}: a nested code has two matrices, so save it as {NATIVE_SUFFIX}")
    else:
        matrix = code.parity_check_matrix if parity_check else code.generator_matrix
        content = _format_matrix(
            matrix, suffix, "H" if parity_check and not is_own_generator else "G"
        )
    if len(content) > limits.FILE_BYTES and suffix != HEADER_SUFFIX:
        raise InputError(
            f"{target} would pass the 100 MB that can be read back; write {NATIVE_SUFFIX} instead"
        )
    write_atomically(target, [content])
    if isinstance(code, NestedCode) or suffix in (NATIVE_SUFFIX, HEADER_SUFFIX):
        return header_notes(code) if suffix == HEADER_SUFFIX else []
    notes = []
    if is_corrector(code.provenance) and not parity_check:
        notes.append(
            f"{target} holds the generator G, {code.kappa} x {code.n}, but a corrector multiplies the raw "
            "bits by H, and G protects nothing: add --write-parity-check (in Python, parity_check=True)"
        )
    if is_for_distance(code.provenance) and not parity_check:
        notes.append(
            f"{target} holds the dual of the [{code.n}, {code.k}] code that was designed for distance: for "
            "that code's own generator, add --write-parity-check (in Python, parity_check=True), or save as .g"
        )
    if not (parity_check or generator_fixes_decoder(code)):
        notes.append(
            f"{target} holds only the generator, so a code read from it leaks the same but decodes "
            f"to other messages; save as {NATIVE_SUFFIX}, or write the parity-check matrix"
        )
    if code.frame is not None:
        notes.append(
            f"{target} does not hold the FEC's frame, so figures measured from it are the bare "
            f"layer's, and not the link's; save as {NATIVE_SUFFIX} to keep it"
        )
    return notes


def saved_as(code: Code, path: Path, parity_check: bool) -> str:
    """The sentence that reports a file. One that holds a bare matrix does not show which it is."""
    if path.suffix.lower() in (NATIVE_SUFFIX, HEADER_SUFFIX):
        return f"Saved as {path}."
    if is_for_distance(code.provenance) and (
        parity_check or path.suffix.lower() in SOURCE_SUFFIXES
    ):
        return f"Saved as {path}. It holds the generator of the [{code.n}, {code.k}] code."
    side, rows = (
        ("parity-check matrix H", code.k) if parity_check else ("generator matrix G", code.kappa)
    )
    return f"Saved as {path}. It holds the {side}, {rows} x {code.n}."


def _format_matrix(matrix: Bits, suffix: str, name: str) -> bytes:
    if suffix in (".txt", ".csv"):
        characters = np.full(
            (len(matrix), 2 * matrix.shape[1]), ord(" " if suffix == ".txt" else ","), np.uint8
        )
        characters[:, 0::2] = matrix + ord("0")
        characters[:, -1] = ord("\n")
        return characters.tobytes()
    if suffix in SOURCE_SUFFIXES:
        return format_source(matrix, suffix, name)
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
