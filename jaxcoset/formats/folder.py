"""The folder of a sweep: a native file for each length, and one file that says what the sweep is and has done.

Every file is replaced whole, under a lock, so jobs can share the folder and can be killed at any moment.
"""

import errno
import json
import logging
import math
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from jaxcoset.codes.coset import CosetCode
from jaxcoset.formats.atomic import write_atomically
from jaxcoset.formats.native import format_native
from jaxcoset.formats.reading import read_code
from jaxcoset.support.checks import FilePath
from jaxcoset.support.errors import InputError
from jaxcoset.support.limits import Size

Result = TypeVar("Result")

_STATE, _LOCK = "sweep.json", "sweep.lock"
_PATIENT_SECONDS = 3  # a lock is held for far less, unless its job is stopped or its disk hangs
_STALE_TRIES, _STALE_SECONDS = 5, 0.2


class Folder:
    """`request` is what all codes of the folder must share. A folder with another is refused, and not touched."""

    def __init__(self, path: FilePath, request: dict[str, Any]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"folder must be the name of one, not {type(path).__name__}")
        self.path, self._request = Path(path), request
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{path}: a sweep needs a folder, and this is a file")
        # In this order, since a job that starts beside this one writes its record before any code.
        codes = [one for one in self.path.glob("n*.json") if re.fullmatch(r"n\d+", one.stem)]
        if codes and not (self.path / _STATE).exists():
            raise InputError(
                f"{min(codes)} would be replaced, and with no {_STATE} the folder is not a sweep's: name another folder"
            )
        self._state()

    def code_at(self, size: Size) -> CosetCode | None:
        """The saved code of a length."""
        if not (path := self._file(size)).exists():
            return None
        code = _retried(lambda: read_code(path))
        if not isinstance(code, CosetCode) or (code.n, code.kappa) != (size.n, size.kappa):
            raise InputError(
                f"{path}: it holds {code!r}, where this sweep has k = {size.k}: name another folder"
            )
        return code

    def offer(self, code: CosetCode, beats: Callable[[CosetCode], bool]) -> None:
        """Save a code, if it beats the one that is there."""
        size = Size(code.n, code.kappa)
        # A folder that this job does not improve may be read-only.
        if (saved := self.code_at(size)) is None or beats(saved):
            with self._locked():
                if (saved := self.code_at(size)) is None or beats(saved):
                    _retried(lambda: write_atomically(self._file(size), [format_native(code)]))

    def spent(self, job: str) -> dict[Size, float]:
        """The effort that a job has given to each size."""
        return {Size(n, kappa): effort for n, kappa, effort in self._state()["spent"].get(job, ())}

    def note_spent(self, job: str, spent: dict[Size, float]) -> None:
        """Record work whose codes have been offered."""
        before = self.spent(job)
        if all(one <= before.get(size, 0) for size, one in spent.items()):
            return
        with self._locked():
            state, before = self._state(), self.spent(job)
            merged = before | {size: max(one, before.get(size, 0)) for size, one in spent.items()}
            state["spent"][job] = [[size.n, size.kappa, one] for size, one in merged.items() if one]
            self._write_state(state)

    def claim(self) -> None:
        """Mark a new folder as this sweep's."""
        if not (self.path / _STATE).exists():
            with self._locked():
                self._write_state(self._state())

    def _write_state(self, state: dict[str, Any]) -> None:
        _retried(lambda: write_atomically(self.path / _STATE, [json.dumps(state).encode(), b"\n"]))

    def _file(self, size: Size) -> Path:
        return self.path / f"n{size.n}.json"

    def _state(self) -> dict[str, Any]:
        path = self.path / _STATE
        try:
            state = json.loads(_retried(path.read_bytes))
            theirs = dict(state["request"])
            for rows in state["spent"].values():
                rows[:] = [(int(n), int(kappa), float(effort)) for n, kappa, effort in rows]
                if not all(0 <= number < math.inf for row in rows for number in row):
                    raise ValueError
        except FileNotFoundError:
            return {"request": self._request, "spent": {}}
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        except (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError):
            raise InputError(
                f"{path}: it is not the record of a sweep, whose numbers are finite and not negative: "
                "mend it, or name another folder"
            ) from None
        if theirs != self._request:
            raise InputError(
                f"{self.path} holds a sweep with {_in_words(theirs)}, and this one has "
                f"{_in_words(self._request)}: name another folder"
            )
        return state

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """The system frees the lock when its process ends. Where it has no locks, the file itself is one."""
        from filelock import FileLock, Timeout

        try:
            self.path.mkdir(parents=True, exist_ok=True)
            # Whoever may write to the folder must be able to take the lock.
            lock = FileLock(self.path / _LOCK, mode=0o600 | self.path.stat().st_mode & 0o066)
            try:
                _retried(lambda: lock.acquire(_PATIENT_SECONDS))
            except Timeout:
                logging.getLogger("jaxcoset").warning(
                    "Waiting for the job that holds %s.", lock.lock_file
                )
                _retried(lock.acquire)
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot be written and locked: {error.strerror}"
            ) from None
        try:
            yield
        finally:
            lock.release()


def _retried(action: Callable[[], Result]) -> Result:
    """On NFS, a handle goes stale when another job replaces its file."""
    for _ in range(_STALE_TRIES - 1):
        try:
            return action()
        except (OSError, InputError) as error:
            if getattr(error.__cause__ or error, "errno", None) != errno.ESTALE:
                raise
        time.sleep(_STALE_SECONDS)
    return action()


def _in_words(request: dict[str, Any]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in request.items())
