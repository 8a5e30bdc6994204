"""Write a file whole or not at all."""

import os
import re
import secrets
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import BinaryIO

from jaxcoset.errors import InputError

_DESCRIPTOR = re.compile(r"/(?:dev|proc/\d+(?:/task/\d+)?)/fd/(\d+)")
_MOST_LINKS = 40
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def write_atomically(path: Path, chunks: Iterable[bytes]) -> None:
    """Write beside the target and rename, so that a crash or a signal leaves the old file whole."""
    try:
        if is_stream(path):
            with open_stream(path) as stream:
                stream.writelines(chunks)
        else:
            _replace(Path(os.path.realpath(path)), chunks)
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


def _replace(target: Path, chunks: Iterable[bytes]) -> None:
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    # It must never be open to more readers than the target is.
    mode = 0o600 if target.exists() else 0o666
    with _removed_afterwards(partial):
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            with suppress(OSError, AttributeError):
                os.chown(partial, -1, target.stat().st_gid)
            shutil.copymode(target, partial)
        os.replace(partial, target)


@contextmanager
def _removed_afterwards(partial: Path) -> Iterator[None]:
    """Also when a signal ends the process, which runs no `finally`."""

    def remove_and_end(number: int, frame: FrameType | None) -> None:
        partial.unlink(missing_ok=True)
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    is_main = threading.current_thread() is threading.main_thread()
    caught = [one for one in _ENDING_SIGNALS if is_main and signal.getsignal(one) == signal.SIG_DFL]
    for number in caught:
        signal.signal(number, remove_and_end)
    try:
        yield
    finally:
        if os.path.exists(partial):
            partial.unlink()
        for number in caught:
            signal.signal(number, signal.SIG_DFL)
