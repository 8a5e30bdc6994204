"""Read a code from any supported file, by its content."""

import json
import os
import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from jaxcoset.codes.coset import CosetCode, defining_matrix
from jaxcoset.codes.nested import Code
from jaxcoset.formats import native
from jaxcoset.formats.readers import arrays, runs, source, sparse, table
from jaxcoset.formats.readers.found import Found, choose
from jaxcoset.formats.readers.text import check_field, plain, split_comments
from jaxcoset.formats.source import TITLES
from jaxcoset.support import limits
from jaxcoset.support.checks import FilePath
from jaxcoset.support.errors import InputError

# With its defaults the library takes a table of typeset minus signs for a rare code page. Only titles
# have letters, so a few code pages serve for all.
_ENCODINGS = [
    "utf_8",
    "utf_16",
    "utf_32",
    "utf_16_le",
    "utf_16_be",
    "cp1252",
    "cp1251",
    "cp932",
    "gb18030",
]
_MOST_MESS = 0.5
SIDE_FLAGS = "pass --generator or --parity-check (in Python, parity_check=False or True)"


class Reading(NamedTuple):
    """A code, and how the file was understood."""

    code: Code
    parity_check: bool
    name: str | None = None
    is_side_known: bool = True  # or else the matrix was taken as the generator
    is_alone: bool = True  # whether the file holds nothing else that a new one would lose
    format: str | None = None


def read_code(
    path: FilePath, parity_check: bool | None = None, *, matrix: str | int | None = None
) -> Code:
    """Read a code from any supported file. A file that could mean two codes is refused.

    Args:
        path: The file. Its content decides the format.
        parity_check: Whether its matrix is the parity-check matrix, and not the generator. By default
            the file's name for the matrix, or its title, decides. A matrix with neither is taken as the
            generator, so state the side before you encode with it. An alist always needs this.
        matrix: Which of several matrices to take, by name or by its place from 1.

    Returns:
        A `CosetCode`, or a `NestedCode` if one was saved. A native .json file holds its code whole,
        so the last two arguments are ignored for one.

    Example:
        >>> _ = Path("hamming.txt").write_text("1010101\\n0110011\\n0001111")
        >>> jc.read_code("hamming.txt", parity_check=True)
        CosetCode(n=7, k=3, kappa=4)
    """
    return read_file(path, parity_check, matrix).code


def read_file(
    path: FilePath,
    parity_check: bool | None,
    wanted: str | int | None = None,
    *,
    for_distance: bool = False,
) -> Reading:
    """`for_distance` says that a generator is that of the code whose distance counts, which is H here."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file name, not {type(path).__name__}")
    try:
        found, count = _found_in(Path(path))
        if not isinstance(found, list):
            return Reading(found, isinstance(found, CosetCode) and defining_matrix(found)[1])
        side = None if parity_check is None else bool(parity_check)
        reading = _reading_of(choose(found, side, wanted), side, for_distance)
        return reading._replace(is_alone=max(count, len(found)) == 1)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__


def _found_in(path: Path) -> tuple[Code | list[Found], int]:
    """A saved code or some matrices, and how many variables a binary file has."""
    try:
        with open(path, "rb") as file:
            # A pipe has no size, so the read is bounded too.
            too_large = os.fstat(file.fileno()).st_size > limits.FILE_BYTES
            content = b"" if too_large else file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from error
    if too_large or len(content) > limits.FILE_BYTES:
        raise InputError("it is past the limit of 100 MB; a sparse format (.npz, alist) may fit")
    if binary := arrays.find_arrays(content):
        return binary
    import charset_normalizer

    decoded = charset_normalizer.from_bytes(
        content, threshold=_MOST_MESS, cp_isolation=_ENCODINGS
    ).best()
    if decoded is None:
        raise InputError("it is neither text nor a .npy, .npz or .mat file")
    text = str(decoded)
    del content, decoded
    if not text or text.isspace():
        raise InputError("it is empty")
    if native.is_native(text):
        return native.read_native(text), 0
    return _in_text(plain(text), path.suffix.lower()), 0


def _in_text(text: str, suffix: str) -> list[Found]:
    if re.match(r"\s*\{", text):
        with suppress(json.JSONDecodeError, RecursionError):
            record = json.loads(text, object_pairs_hook=native.without_repeats)
            check_field(1, text)
            return source.find_in_json(record)
    text, comments = split_comments(text)
    title = "\n".join(comments.values())
    if banner := re.search(r"(?im)^MatrixMarket.*", title):
        return [Found(None, partial(sparse.read_market, text, banner[0]), title=title)]
    if arrays := runs.ARRAYS.fullmatch(text):
        return runs.find_arrays(arrays)
    if kind := sparse.kind_of(text, suffix):
        read = sparse.read_alist if kind == "an alist" else sparse.read_shifts
        return [Found(None, partial(read, text), title=title, format=kind)]
    is_source = any(mark in text for mark in "[({") and source.IS_SOURCE.search(text)
    return (source.find_literals if is_source else table.find_tables)(text, comments)


def _reading_of(chosen: Found, flag: bool | None, for_distance: bool) -> Reading:
    bits, sides = chosen.matrix(), chosen.sides
    ours = next(
        (kind for kind, title in TITLES.items() if title.lower() in chosen.title.lower()), None
    )
    if chosen.format == "runs":
        if flag:
            raise InputError("the runs of a factorial design give a generator: drop --parity-check")
        return Reading(CosetCode(bits), False, format=chosen.format)
    if flag is None and not ours:
        if len(sides) > 1:
            raise InputError(
                f"it calls its matrix both a generator and a parity-check matrix: {SIDE_FLAGS}"
            )
        if chosen.format and not sides:
            raise InputError(
                f"{chosen.format} does not say which side of a code it holds: {SIDE_FLAGS}"
            )
        if len(bits) == 1 and chosen.may_be_vector and chosen.name not in ("G", "H"):
            raise InputError(
                f"it has a single row, which may be a polynomial: write out its shifts, or {SIDE_FLAGS}"
            )
    if for_distance and flag and sides == {True} and not ours:
        raise InputError(
            "it calls its matrix a parity-check matrix: drop --parity-check if it checks the code whose "
            "distance counts, or pass --generator if it generates that code"
        )
    stated = ours != "G" if ours else (sides == {True}) != for_distance
    is_check = stated if flag is None else flag or for_distance
    build = CosetCode.from_parity_check if is_check else CosetCode
    is_for_distance = is_check and (for_distance or ours == "distance")
    code = build(bits, provenance={"metric": "distance"} if is_for_distance else None)
    return Reading(
        code, is_check, chosen.name, flag is not None or bool(sides), format=chosen.format
    )
