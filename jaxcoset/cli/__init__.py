"""The `jaxcoset` command. This file imports next to nothing, so that Ctrl-C is caught from the start."""

import _thread
import atexit
import gc
import os
import signal
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType

from jaxcoset.support.errors import INTERRUPTED

# New objects between collections. Loading JAX makes many that last, and with Python's 700 a first
# design spends a tenth of its time on them.
_COLLECTION_THRESHOLD = 50_000
_RETRY_SECONDS = 0.02
# A cluster ends a job by SIGTERM, and a closed terminal by SIGHUP. Both count as Ctrl-C.
_SIGNALS = [getattr(signal, one) for one in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, one)]
_SIGNAL_STATUS = 128


def run(arguments: Sequence[str]) -> int:
    """Run the command and return its exit status."""
    try:
        from jaxcoset.cli.dispatch import dispatch

        with _waiting_streams():
            return dispatch(arguments)
    except KeyboardInterrupt:
        return INTERRUPTED


@contextmanager
def _waiting_streams() -> Iterator[None]:
    """On a pipe that is set not to block, a pause would pass for the end, and a full pipe for a fault."""
    with ExitStack() as stack:
        for stream in (sys.stdin, sys.stdout):
            with suppress(AttributeError, OSError, ValueError):
                if not os.get_blocking(descriptor := stream.fileno()):
                    os.set_blocking(descriptor, True)
                    stack.callback(os.set_blocking, descriptor, False)
        yield


class _Interrupts:
    """Raises `KeyboardInterrupt` only where that is safe, and else tries again a moment later.

    Within an import it can break a compiled module, and within a callback Python prints and drops it.
    """

    def __init__(self) -> None:
        self.status = 0  # for the signal that came, as a shell gives it
        self._other_hook = sys.unraisablehook
        sys.unraisablehook = self._dropped
        # A shell starts a job in the background with SIGINT ignored, and nohup ignores SIGHUP.
        usual = (signal.default_int_handler, signal.SIG_DFL)
        self.caught = [one for one in _SIGNALS if signal.getsignal(one) in usual]
        for number in self.caught:
            signal.signal(number, self._pressed)

    def _pressed(self, number: int, frame: FrameType | None) -> None:
        self.status = self.status or _SIGNAL_STATUS + number
        while frame is not None and "importlib._bootstrap" not in frame.f_code.co_filename:
            frame = frame.f_back
        if frame is None:
            raise KeyboardInterrupt
        self._again()

    def _dropped(self, error: "sys.UnraisableHookArgs") -> None:
        if isinstance(error.exc_value, KeyboardInterrupt) and self.status:
            self._again()
        else:
            self._other_hook(error)

    def _again(self) -> None:
        def press(main_thread: int) -> None:
            time.sleep(_RETRY_SECONDS)
            if hasattr(signal, "pthread_kill"):  # which also ends a wait for input
                signal.pthread_kill(main_thread, self.status - _SIGNAL_STATUS)
            else:
                _thread.interrupt_main()

        _thread.start_new_thread(press, (_thread.get_ident(),))


def main() -> None:
    """The entry point."""
    interrupts = _Interrupts()
    gc.set_threshold(_COLLECTION_THRESHOLD)
    atexit.register(gc.freeze)  # a last collection would only delay the exit
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = run(sys.argv[1:])
        for number in interrupts.caught:
            signal.signal(number, lambda number, _: os._exit(_SIGNAL_STATUS + number))
    except BaseException:
        # A library may have turned the interrupt into an error of its own.
        if not interrupts.status:
            raise
    if not interrupts.status:
        sys.exit(status)
    # JAX's threads may still be compiling, and would crash if Python were shut down under them.
    try:
        sys.stdout.flush()
    finally:
        os._exit(interrupts.status)
