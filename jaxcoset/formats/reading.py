"""Read a code from any supported file, by its content."""

import os
import warnings
from pathlib import Path
from typing import NamedTuple

from jaxcoset import limits
from jaxcoset.checks import FilePath
from jaxcoset.codes.coset import CosetCode, defining_matrix
from jaxcoset.codes.nested import Code
from jaxcoset.errors import InputError, InputWarning
from jaxcoset.formats import arrays, cells, dense, listings, native, runs, sparse
from jaxcoset.formats.found import Found, choose, is_named_as

# How far into a file a Matrix Market banner may stand, in characters.
_BANNER_REACH = 4096


class Reading(NamedTuple):
    """A code, and how the file was understood."""

    code: Code
    parity_check: bool
    name: str | None
    notes: tuple[str, ...]


def read_code(
    path: FilePath, parity_check: bool = False, *, matrix: str | int | None = None
) -> Code:
    """Read a code from any supported file. Each guess about the file is an `InputWarning`.

    Args:
        path: The file. Its content decides the format.
        parity_check: Whether its matrix is the parity-check matrix, and not the generator.
        matrix: Which of several matrices to take, by name or by its place from 1.

    Returns:
        A `CosetCode`, or a `NestedCode` if one was saved. A native .json file holds its code whole,
        so the last two arguments are ignored for one.

    Example:
        >>> _ = Path("hamming.txt").write_text("1010101\\n0110011\\n0001111")
        >>> jc.read_code("hamming.txt", parity_check=True)
        CosetCode(n=7, k=3, kappa=4)
    """
    reading = read_file(path, parity_check, matrix)
    for note in reading.notes:
        warnings.warn(f"{path}: {note}", InputWarning, stacklevel=2)
    return reading.code


def read_file(path: FilePath, parity_check: bool, wanted: str | int | None) -> Reading:
    """Read a code, with what a user should be told about the reading."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file name, not {type(path).__name__}")
    try:
        return _understand(_content(path), Path(path).suffix.lower(), parity_check, wanted)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__


def _content(path: FilePath) -> bytes:
    try:
        with open(path, "rb") as file:
            # A pipe has no size, so the read is bounded too.
            too_large = os.fstat(file.fileno()).st_size > limits.FILE_BYTES
            content = b"" if too_large else file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if too_large or len(content) > limits.FILE_BYTES:
        raise InputError("it is past the limit of 100 MB; a sparse format (.npz, alist) may fit")
    return content


def _understand(
    content: bytes, suffix: str, parity_check: bool, wanted: str | int | None
) -> Reading:
    if content.startswith(arrays.NPY_MAGIC):
        found = [Found(None, lambda: arrays.read_npy(content))]
    elif content.startswith(arrays.ZIP_MAGIC):
        found = arrays.find_npz(content)
    elif arrays.is_mat(content):
        found = arrays.find_mat(content)
    else:
        text = cells.decode(content)
        if not text.strip():
            raise InputError("it is empty")
        if native.is_native(text):
            code = native.read_native(text)
            return Reading(code, isinstance(code, CosetCode) and defining_matrix(code)[1], None, ())
        return _understand_text(cells.plain(text), suffix, parity_check, wanted)
    return _reading_of(choose(found, parity_check, wanted), parity_check)


def _understand_text(
    text: str, suffix: str, parity_check: bool, wanted: str | int | None
) -> Reading:
    uncommented = cells.without_comments(text)
    dense.check_field(uncommented)
    listings.check_not_steps(uncommented)
    try:
        chosen = choose(_find_in_text(text, uncommented, suffix), parity_check, wanted)
        reading = _reading_of(chosen, parity_check)
    except InputError as error:
        has_banner = sparse.BANNER.search(text, 0, _BANNER_REACH)
        if not has_banner and (
            seems := sparse.what_it_seems(uncommented) or listings.if_packed(uncommented)
        ):
            raise InputError(seems) from error
        raise
    return reading._replace(notes=(*reading.notes, *dense.field_notes(text)))


def _reading_of(chosen: Found, parity_check: bool) -> Reading:
    if chosen.is_design and parity_check:
        raise InputError("the runs of a factorial design give a generator: drop --parity-check")
    bits = chosen.load()
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as doubts:
        code = (CosetCode.from_parity_check if parity_check else CosetCode)(bits)
    rank = code.k if parity_check else code.kappa
    notes = [*_side_notes(chosen, parity_check), *chosen.notes, *chosen.review(bits, rank)]
    notes += [str(doubt.message) for doubt in doubts or ()]
    if len(bits) == 1 and not chosen.is_design:
        notes.append("the matrix has a single row; if that is a polynomial, write out its shifts")
    if rank < len(bits):
        notes.append(
            f"{len(bits) - rank} of the {len(bits)} rows depend on the others and add nothing"
        )
    return Reading(code, parity_check, chosen.name, tuple(dict.fromkeys(notes)))


def _side_notes(chosen: Found, parity_check: bool) -> list[str]:
    """A note if the format or the name suggests the other side."""
    subject = chosen.usual_side or f"a matrix named {chosen.name}"
    if parity_check and is_named_as(chosen.name, False):
        return [f"{subject} is usually a generator; if this one is, drop --parity-check"]
    if not parity_check and (chosen.usual_side or is_named_as(chosen.name, True)):
        return [f"{subject} is usually a parity-check matrix; if this one is, add --parity-check"]
    return []


def _find_in_text(text: str, uncommented: str, suffix: str) -> list[Found]:
    if banner := sparse.BANNER.search(text, 0, _BANNER_REACH):
        return [Found(None, lambda: sparse.read_market(text, banner))]
    if sparse.is_shift_table(uncommented, suffix):
        return [sparse.find_shift_table(uncommented)]
    if sparse.is_alist(uncommented):
        return [sparse.find_alist(uncommented)]
    return (
        listings.find_headed(uncommented)
        or runs.find_runs(uncommented)
        or dense.find_matrices(text)
    )
