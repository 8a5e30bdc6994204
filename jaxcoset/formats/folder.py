"""The folder of a sweep: a native file for each length, and one file that says what the sweep is and has done.

Every file is replaced whole, under a lock, so jobs can share the folder and can be killed at any moment.
"""

import json
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jaxcoset.checks import FilePath
from jaxcoset.codes.coset import CosetCode
from jaxcoset.errors import InputError, InputWarning
from jaxcoset.formats.atomic import write_atomically
from jaxcoset.formats.native import format_native
from jaxcoset.formats.reading import read_code
from jaxcoset.limits import Size

_STATE, _LOCK = "sweep.json", "lock"


class Folder:
    """`request` is what all codes of the folder must share. A folder with another is refused, and not touched."""

    def __init__(self, path: FilePath, request: dict[str, Any]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"folder must be the name of one, not {type(path).__name__}")
        self.path, self._request = Path(path), request
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{path}: a sweep needs a folder, and this is a file")
        self._state()

    def code_at(self, size: Size) -> CosetCode | None:
        """The saved code of a length."""
        if not (path := self._file(size)).exists():
            return None
        code = read_code(path)
        if not isinstance(code, CosetCode) or (code.n, code.kappa) != (size.n, size.kappa):
            raise InputError(
                f"{path}: it holds {code!r}, where this sweep has k = {size.k}: name another folder"
            )
        return code

    def offer(self, code: CosetCode, beats: Callable[[CosetCode], bool]) -> None:
        """Save a code, if it beats the one that is there."""
        size = Size(code.n, code.kappa)
        with self._locked():
            if (saved := self.code_at(size)) is None or beats(saved):
                write_atomically(self._file(size), [format_native(code)])

    def spent(self, job: str) -> dict[Size, float]:
        """The effort that a job has given to each size."""
        return {Size(n, kappa): effort for n, kappa, effort in self._state()["spent"].get(job, ())}

    def note_spent(self, job: str, spent: dict[Size, float]) -> None:
        """Record work whose codes have been offered. The first call claims the folder."""
        with self._locked():
            state, before = self._state(), self.spent(job)
            merged = before | {size: max(one, before.get(size, 0)) for size, one in spent.items()}
            state["spent"][job] = [[size.n, size.kappa, one] for size, one in merged.items() if one]
            write_atomically(self.path / _STATE, [json.dumps(state).encode(), b"\n"])

    def _file(self, size: Size) -> Path:
        return self.path / f"n{size.n}.json"

    def _state(self) -> dict[str, Any]:
        path = self.path / _STATE
        try:
            state = json.loads(path.read_text(encoding="utf-8-sig"))
            theirs = dict(state["request"])
            for rows in state["spent"].values():
                rows[:] = [(int(n), int(kappa), float(effort)) for n, kappa, effort in rows]
        except FileNotFoundError:
            return {"request": self._request, "spent": {}}
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        except (AttributeError, KeyError, TypeError, ValueError):
            raise InputError(
                f"{path}: it is not the record of a sweep: name another folder, or delete this file"
            ) from None
        if theirs != self._request:
            raise InputError(
                f"{self.path} holds a sweep with {_in_words(theirs)}, and this one has "
                f"{_in_words(self._request)}: name another folder"
            )
        return state

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """The system frees the lock when its process ends, however that comes."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock = open(self.path / _LOCK, "a")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written: {error.strerror}") from None
        with lock:
            try:
                import fcntl

                fcntl.flock(lock, fcntl.LOCK_EX)
            except (ImportError, OSError):
                doubt = f"{self.path} cannot be locked, so do not let two jobs use it at once"
                warnings.warn(doubt, InputWarning, stacklevel=1)
            yield


def _in_words(request: dict[str, Any]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in request.items())
