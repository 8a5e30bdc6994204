"""JAX's threads do not survive a fork, so a forked worker would wait for them for ever."""

import os
import sys
from typing import Any

_is_forked_from_jax = False


def watch_for_forks() -> None:
    """Have each forked process note whether JAX had run in its parent."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_note_fork)


def refuse_if_forked() -> None:
    """Call this before any work in JAX."""
    if _is_forked_from_jax:
        raise RuntimeError(
            "this process was forked after JAX had run, and would hang: start workers with "
            'multiprocessing.get_context("spawn")'
        )


def _note_fork() -> None:
    global _is_forked_from_jax
    # JAX has no public way to ask this. Its private one takes a lock, which a thread that is gone
    # may hold. So its state is only read, and if that has moved, JAX counts as having run.
    bridge: Any = sys.modules.get("jax._src.xla_bridge")
    try:
        _is_forked_from_jax = bool(bridge._backends) or bridge._backend_lock.locked()
    except AttributeError:
        _is_forked_from_jax = "jax" in sys.modules
