"""Write a code, in the format that the file name asks for."""

import io
from pathlib import Path

import numpy as np

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.codes.coset import generator_fixes_decoder
from jaxcoset.codes.nested import Code, NestedCode, checked_code
from jaxcoset.codes.provenance import is_corrector, is_for_distance
from jaxcoset.formats.atomic import write_atomically
from jaxcoset.formats.c_header import format_header, header_lack
from jaxcoset.formats.native import format_native
from jaxcoset.formats.source import TITLES, format_source
from jaxcoset.support import checks, limits
from jaxcoset.support.errors import InputError
from jaxcoset.support.limits import CODE_SUFFIXES, HEADER_SUFFIX, NATIVE_SUFFIX, SOURCE_SUFFIXES

_FORCE = "pass --force (in Python, force=True)"
_MAT_TITLE_BYTES = 116


def write_code(
    code: Code, path: checks.FilePath, parity_check: bool = False, *, force: bool = False
) -> None:
    """Write a code atomically, in the format that the suffix names. A file that is there is replaced.

    The native .json file holds the whole code, and a .h file is a C header. A .txt, .csv, .alist,
    .mtx, .npy or .mat file holds one bare matrix: the generator G, of shape (kappa, n), or else H,
    of shape (k, n). A .g, .magma, .sage, .m or .tex file holds it as source for GAP, Magma, Sage,
    MATLAB or LaTeX. For a code that was designed for distance, the matrix is always H, under the name
    G, since it generates the code that has the distance.

    Args:
        code: The code.
        path: The file. Its suffix decides the format.
        parity_check: Whether to write the parity-check matrix, and not the generator.
        force: Whether to write a file that cannot stand in for the code. Such is a bare matrix of a
            layer, a generator that decodes to other messages, or a header that misses Bob's error rate.

    Returns:
        None.

    Example:
        >>> code = jc.CosetCode([[1, 1, 1]])
        >>> jc.write_code(code, "code.json")
        >>> jc.read_code("code.json") == code
        True
    """
    target = checks.output_path(path, CODE_SUFFIXES)
    write_atomically(target, [content_of(checked_code(code), target, parity_check, force)])


def content_of(code: Code, target: Path, parity_check: bool, force: bool) -> bytes:
    """The file of a code, unless it would not keep what the code promises."""
    suffix = target.suffix.lower()
    if suffix == HEADER_SUFFIX:
        if (lack := header_lack(code)) and code.provenance.get("error_bound") and not force:
            raise InputError(
                f"{target} would lose more words than the design promises, since {lack}. Design the link "
                f'again with --out {target.name} (in Python, outer="polar" and effort=0.01), or {_FORCE}'
            )
        return format_header(code, target.stem)
    if suffix == NATIVE_SUFFIX:
        content = format_native(code)
    elif isinstance(code, NestedCode):
        raise InputError(f"{target}: a nested code has two matrices, so save it as {NATIVE_SUFFIX}")
    else:
        kind = "distance" if is_for_distance(code.provenance) else "GH"[bool(parity_check)]
        if not force:
            is_alike = kind != "G" or generator_fixes_decoder(code)
            check_bare_matrix(
                target, bool(code.frame), kind == "G" and is_corrector(code.provenance), is_alike
            )
        matrix = code.generator_matrix if kind == "G" else code.parity_check_matrix
        content = _format_matrix(matrix, suffix, "GH"[kind == "H"], TITLES[kind])
    if len(content) > limits.FILE_BYTES:
        raise InputError(
            f"{target} would pass the 100 MB that can be read back; write {NATIVE_SUFFIX} instead"
        )
    return content


def check_bare_matrix(
    target: Path, is_layer: bool, is_corrector_g: bool, decodes_alike: bool = True
) -> None:
    """Refuse a matrix that cannot stand in for its code."""
    other = (
        "write the parity-check matrix, with --write-parity-check (in Python, parity_check=True)"
    )
    if is_layer:
        fault = f"would lose the FEC's frame, and so its figures would not be the link's: save as {NATIVE_SUFFIX}"
    elif is_corrector_g:
        fault = f"would hold G, which protects nothing, since a corrector multiplies by H: {other}"
    elif not decodes_alike:
        fault = f"would hold a generator that decodes words to other messages: {other}"
    else:
        return
    raise InputError(f"{target} {fault}. If you want the matrix only to study it, {_FORCE}")


def saved_as(code: Code, path: Path, parity_check: bool) -> str:
    """The sentence that reports a file. One that holds a bare matrix does not show which it is."""
    if path.suffix.lower() in (NATIVE_SUFFIX, HEADER_SUFFIX):
        return f"Saved as {path}."
    if is_for_distance(code.provenance):
        return f"Saved as {path}. It holds the generator of the [{code.n}, {code.k}] code."
    side, rows = (
        ("parity-check matrix H", code.k) if parity_check else ("generator matrix G", code.kappa)
    )
    return f"Saved as {path}. It holds the {side}, {rows} x {code.n}."


def _format_matrix(matrix: Bits, suffix: str, name: str, title: str) -> bytes:
    """A .csv, .alist or .npy file has no room for the title that other programs would skip."""
    if suffix in (".txt", ".csv"):
        characters = np.full(
            (len(matrix), 2 * matrix.shape[1]), ord(" " if suffix == ".txt" else ","), np.uint8
        )
        characters[:, 0::2] = matrix + ord("0")
        characters[:, -1] = ord("\n")
        return f"# {title}\n".encode() * (suffix == ".txt") + characters.tobytes()
    if suffix in SOURCE_SUFFIXES:
        return format_source(matrix, suffix, name, title)
    if suffix == ".alist":
        return _format_alist(matrix)
    buffer = io.BytesIO()
    if suffix == ".npy":
        np.save(buffer, matrix)
        return buffer.getvalue()

    import scipy.io
    import scipy.sparse

    if suffix == ".mtx":
        scipy.io.mmwrite(
            buffer, scipy.sparse.coo_array(matrix, dtype=np.int32), f" {title}", symmetry="general"
        )
        return buffer.getvalue()
    # MATLAB multiplies only floating-point matrices. The title takes the place of the date.
    scipy.io.savemat(buffer, {name: matrix.astype(float)}, do_compression=True)
    return (
        f"MATLAB 5.0 MAT-file, {title}".ljust(_MAT_TITLE_BYTES).encode()
        + buffer.getvalue()[_MAT_TITLE_BYTES:]
    )


def _format_alist(matrix: Bits) -> bytes:
    """The full format, padded with zeros."""
    sides = [matrix.T, matrix]
    degrees = [side.sum(axis=1, dtype=np.int64).tolist() for side in sides]
    lines = [[len(side) for side in sides], [max(side) for side in degrees], *degrees]
    for side, widest in zip(sides, lines[1], strict=True):
        for row in side:
            places = (np.flatnonzero(row) + 1).tolist()
            lines.append(places + [0] * (widest - len(places)))
    return "".join(" ".join(map(str, line)) + "\n" for line in lines).encode()
