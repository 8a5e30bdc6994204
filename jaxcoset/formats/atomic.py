"""Write a file whole or not at all."""

import os
import re
import secrets
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from jaxcoset.support.errors import InputError

_DESCRIPTOR = re.compile(r"/(?:dev|proc/\d+(?:/task/\d+)?)/fd/(\d+)")
_MOST_LINKS = 40
_ACLS = ("system.posix_acl_access", "system.nfs4_acl")


def write_atomically(path: Path, chunks: Iterable[bytes]) -> None:
    """Write beside the target and rename, so that a crash or a signal leaves the old file whole."""
    try:
        with open_stream(path) if is_stream(path) else replacing(path) as file:
            file.writelines(chunks)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error


def is_stream(path: Path) -> bool:
    """Whether a path must be written to, and not replaced: a device, a pipe, or /dev/stdout."""
    is_special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    return is_special or _descriptor_of(path) is not None


def open_stream(path: Path) -> BinaryIO:
    """Open a stream. Opening /dev/stdout anew would cut short a file that the shell appends to."""
    descriptor = _descriptor_of(path)
    return open(path if descriptor is None else os.dup(descriptor), "wb")


def _descriptor_of(path: Path) -> int | None:
    for _ in range(_MOST_LINKS):
        path = Path(os.path.realpath(path.parent), path.name)
        if descriptor := _DESCRIPTOR.fullmatch(str(path)):
            return int(descriptor[1])
        if not os.path.islink(path):
            break
        path = path.parent / os.readlink(path)
    return None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file beside the target, which takes its place if the block ends with no error."""
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    # It must never be open to more readers than the target is.
    mode = 0o600 if target.exists() else 0o666
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            _copy_access(target, partial)
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def _copy_access(target: Path, partial: Path) -> None:
    """Under an access control list, the group's bits of a mode are only a mask, and not the group's rights."""
    status, lists = target.stat(), {}
    for owner in ((-1, status.st_gid), (status.st_uid, -1)):
        with suppress(OSError, AttributeError):
            os.chown(partial, *owner)
    with suppress(OSError, AttributeError):
        lists = {name: os.getxattr(target, name) for name in os.listxattr(target) if name in _ACLS}
        os.removexattr(partial, _ACLS[0])  # which it may have inherited from its folder
    mode = stat.S_IMODE(status.st_mode)
    if partial.stat().st_gid != status.st_gid:
        # The rights of the old group must not go to another.
        mode, lists = mode & 0o700 if lists else mode & 0o707 | (mode & 0o007) << 3, {}
    for name, value in lists.items():
        os.setxattr(partial, name, value)
    os.chmod(partial, mode)
