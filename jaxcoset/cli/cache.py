"""JAX's persistent compilation cache. Only the command turns it on."""

import os
import re
import stat
import sys
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from jaxcoset.cli.output import print_notes

_READ_ERROR = "Error reading persistent compilation cache"


def enable_compilation_cache() -> None:
    """Keep compiled programs between runs, or go without if the folder cannot be written or is not private."""
    chosen = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    try:
        folder = (
            chosen or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxcoset"
        )
        is_usable = "://" in str(folder) or _is_private(Path(folder))
    except (OSError, RuntimeError):
        folder, is_usable = "", False
    settings = {
        "jax_compilation_cache_dir": str(folder),
        "jax_persistent_cache_min_compile_time_secs": 0,
    }
    if not is_usable:
        settings = {"jax_enable_compilation_cache": False}
    for name, value in settings.items():
        # Many jobs never load JAX, which reads its settings from the environment when it is loaded.
        if jax := sys.modules.get("jax"):
            jax.config.update(name, value)
        else:
            os.environ[name.upper()] = str(value)
    # A full disk only costs a compilation.
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache")
    warnings.filterwarnings("always", _READ_ERROR)
    if not isinstance(warnings.showwarning, _Mender):
        warnings.showwarning = _Mender(warnings.showwarning)


def _is_private(folder: Path) -> bool:
    """Whoever can write to the folder, or put another in its place, can run code as this user."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    for depth, one in enumerate(
        (folder.resolve(), *folder.resolve().parents) if os.name == "posix" else ()
    ):
        status = one.stat()
        # Above the folder, the user's own group is trusted, and so is a sticky folder such as /tmp.
        writers = stat.S_IWOTH | stat.S_IWGRP * (not depth or status.st_gid != os.getegid())
        is_open = status.st_mode & writers and not (depth and status.st_mode & stat.S_ISVTX)
        if is_open or status.st_uid not in (0, os.geteuid()):
            note = f"others can write to {one}, so no compiled programs are kept or read there"
            print_notes([note], as_json=True)
            return False
    return True


class _Mender:
    """Deletes an entry that JAX warns it cannot read. JAX would never write over it."""

    def __init__(self, show: Callable[..., None]) -> None:
        self._show = show

    def __call__(self, message: Warning | str, *arguments: Any, **keywords: Any) -> None:
        import jax

        damaged = re.match(rf"{_READ_ERROR} entry for '(\w+)'", str(message))
        if damaged is None:
            self._show(message, *arguments, **keywords)
            return
        # The warning names the function and not the entry, so all of that function's entries go.
        for entry in Path(jax.config.values["jax_compilation_cache_dir"]).glob(
            f"{damaged[1]}-*-cache"
        ):
            with suppress(OSError):
                entry.unlink()
