"""Read a code from any supported file, by its content."""

import os
from typing import NamedTuple

from jaxcoset.codes.coset import CosetCode, defining_matrix
from jaxcoset.errors import InputError
from jaxcoset.formats import arrays, matlab, native
from jaxcoset.formats.found import Found, choose, is_named_as
from jaxcoset.formats.text import alist, dense, market
from jaxcoset.formats.text import decoding as text
from jaxcoset.inputs import limits
from jaxcoset.inputs.checks import FilePath


class Reading(NamedTuple):
    """A code, and how the file was understood."""

    code: CosetCode
    parity_check: bool
    name: str | None
    notes: tuple[str, ...]


def read_code(
    path: FilePath, parity_check: bool = False, *, matrix: str | int | None = None
) -> CosetCode:
    """Read a code. The file's matrix is its generator, unless `parity_check` is set.

    `matrix` picks one of several matrices, by name or by its place from 1. A native file says which
    side it holds, so both arguments are ignored for it.
    """
    return read_file(path, parity_check, matrix).code


def read_file(path: FilePath, parity_check: bool, wanted: str | int | None) -> Reading:
    """Read a code, with what a user should be told about the reading."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file name, not {type(path).__name__}")
    try:
        return _understand(_content(path), parity_check, wanted)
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


def _understand(content: bytes, parity_check: bool, wanted: str | int | None) -> Reading:
    is_alist = False
    if content.startswith(arrays.NPY_MAGIC):
        found = [Found(None, lambda: arrays.read_npy(content))]
    elif content.startswith(arrays.ZIP_MAGIC):
        found = arrays.find_npz(content)
    elif matlab.is_mat(content):
        found = matlab.find_mat(content)
    else:
        decoded = text.decode(content)
        if not decoded.strip():
            raise InputError("it is empty")
        if native.is_native(decoded):
            code = native.read_native(decoded)
            return Reading(code, defining_matrix(code)[1], None, ())
        found, is_alist = _find_in_text(text.plain(decoded))

    chosen = choose(found, parity_check, wanted)
    bits = chosen.load()
    code = (CosetCode.from_parity_check if parity_check else CosetCode)(bits)
    notes = list(chosen.notes)
    if not parity_check and (is_alist or is_named_as(chosen.name, True)):
        subject = "an alist file" if is_alist else f"a matrix named {chosen.name}"
        notes.append(
            f"{subject} is usually a parity-check matrix; if this one is, add --parity-check"
        )
    if parity_check and is_named_as(chosen.name, False):
        notes.append(
            f"a matrix named {chosen.name} is usually a generator; if this one is, drop --parity-check"
        )
    if dependent := len(bits) - len(defining_matrix(code)[0]):
        notes.append(f"{dependent} of the {len(bits)} rows depend on the others and add nothing")
    return Reading(code, parity_check, chosen.name, tuple(notes))


def _find_in_text(content: str) -> tuple[list[Found], bool]:
    """The matrices of a text, and whether it is an alist."""
    if banner := market.BANNER.search(content, 0, 4096):
        return [Found(None, lambda: market.read_market(content, banner))], False
    content = text.without_comments(content)
    if alist.is_alist(content):
        return [alist.find_alist(content)], True
    return dense.find_matrices(content), False
