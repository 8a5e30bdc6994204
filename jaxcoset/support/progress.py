"""A progress bar that shows only on a terminal, and only once the work proves slow."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

Update = Callable[[float], None]  # takes the share of the work that is done

_QUIET_SECONDS = 1.0


def ignore(share: float) -> None:
    """The update of work that shows no progress."""


def part(update: Update, start: float, stop: float) -> Update:
    """The update of a part of the work."""
    return lambda share: update(start + (stop - start) * share)


@contextmanager
def progress_bar(enabled: bool | Update, label: str) -> Iterator[Update]:
    """Yield a function that takes the share of the work that is done. It may be the caller's own."""
    if callable(enabled) or not enabled:
        yield enabled or ignore
        return

    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns()[:3], TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task, started = bar.add_task(label, total=1.0), time.monotonic()
    visible = console.is_jupyter or sys.stderr.isatty()

    def update(share: float) -> None:
        bar.update(task, completed=share)
        if visible and time.monotonic() - started > _QUIET_SECONDS:
            with suppress(OSError):  # a terminal that is gone must not cost the work
                bar.start()

    try:
        yield update
    finally:
        # A result may keep this update, and work on later.
        visible = False
        if bar.live.is_started:
            with suppress(OSError):
                bar.stop()
