"""The threads of other libraries. JAX's do not survive a fork, and BLAS's would spin beside a search."""

import os
import sys
import threading
from collections import Counter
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


class _OneBlasThread:
    """Holds BLAS to one thread during a search, which fills the cores itself.

    Searches may overlap in threads. So each gives back what BLAS had before the first of them began.
    """

    def __init__(self) -> None:
        self._lock, self._depths = threading.Lock(), Counter[int]()

    def __enter__(self) -> None:
        from threadpoolctl import ThreadpoolController

        with self._lock:
            if not self._depths.total():
                blas = ThreadpoolController().select(user_api="blas")
                self._before = [(one, one.num_threads) for one in blas.lib_controllers]
            self._depths[threading.get_ident()] += 1
            for library, _ in self._before:
                library.set_num_threads(1)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._depths[threading.get_ident()] -= 1
            for library, threads in () if self._depths[threading.get_ident()] else self._before:
                library.set_num_threads(threads)


one_blas_thread = _OneBlasThread()
