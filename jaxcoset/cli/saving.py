"""Saving from the command, which replaces no file whose content would be lost."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxcoset.formats.atomic import is_stream, write_atomically
from jaxcoset.support.errors import InputError
from jaxcoset.support.limits import HEADER_SUFFIX, NATIVE_SUFFIX

if TYPE_CHECKING:
    from jaxcoset.codes.nested import Code
    from jaxcoset.designing.request import Request


def has_content(path: Path) -> bool:
    """Whether replacing a file would lose something."""
    return path.is_file() and not is_stream(path) and path.stat().st_size > 0


def unused_name(path: Path, why: str) -> Path:
    """For a result that must be kept, and must not replace a file that may hold a better one."""
    candidate, attempt = path, 0
    while has_content(candidate):
        attempt += 1
        candidate = path.with_stem(f"{path.stem}.{why}-{attempt}")
    return candidate


def taken(path: Path) -> InputError:
    """The refusal to replace a file."""
    return InputError(
        f"{path} holds something else, which would be lost: name another file, or pass --force"
    )


def begins_with(path: Path, start: bytes) -> bool:
    """Whether a file is missing, is empty, or has this start."""
    if not has_content(path):
        return True
    with suppress(OSError), open(path, "rb") as file:
        return file.read(len(start)) == start
    return False


def is_other(path: Path, content: bytes) -> bool:
    """Whether a file holds anything but this."""
    return has_content(path) and (
        path.stat().st_size != len(content) or not begins_with(path, content)
    )


def save(code: "Code", path: Path, parity_check: bool, force: bool) -> None:
    """Write a code that took no time to find."""
    from jaxcoset.formats.writing import content_of

    if is_other(path, content := content_of(code, path, parity_check, force)) and not force:
        raise taken(path)
    write_atomically(path, [content])


def check_could_be_same(path: Path, request: "Request") -> None:
    """Refuse, before the search, a file that this request cannot have written."""
    if not has_content(path):
        return
    from jaxcoset.designing.appraisal import request_record
    from jaxcoset.formats.c_header import FIRST_WORDS
    from jaxcoset.formats.reading import read_file

    if path.suffix.lower() == HEADER_SUFFIX:
        if begins_with(path, FIRST_WORDS.encode()):
            return
        raise taken(path)
    with suppress(InputError):
        reading = read_file(path, False)
        code, is_native = reading.code, path.suffix.lower() == NATIVE_SUFFIX
        asked: dict[str, Any] = request_record(request) if is_native else {}
        if request.finds_size_for_distance:
            asked = {name: value for name, value in asked.items() if name not in ("eps", "eve")}
        is_sized = request.n in (None, code.n)
        if request.n is None or not (request.leak or request.finds_size_for_distance):
            is_sized &= request.k == code.k or (not is_native and request.k == code.kappa)
        if reading.is_alone and is_sized and asked.items() <= code.provenance.items():
            return
    raise taken(path)
