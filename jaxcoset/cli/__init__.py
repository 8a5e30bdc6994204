"""The `jaxcoset` command. This file imports next to nothing, so that Ctrl-C is caught from the start."""

import atexit
import gc
import sys
from collections.abc import Sequence

from jaxcoset.errors import INTERRUPTED

# New objects between collections. Loading JAX makes many that last, and with Python's 700 a first
# design spends a tenth of its time on them.
_COLLECTION_THRESHOLD = 50_000


def run(arguments: Sequence[str]) -> int:
    """Run the command and return its exit status."""
    try:
        from jaxcoset.cli.dispatch import dispatch

        return dispatch(arguments)
    except KeyboardInterrupt:
        return INTERRUPTED


def main() -> None:
    """The entry point."""
    gc.set_threshold(_COLLECTION_THRESHOLD)
    atexit.register(gc.freeze)  # a last collection would only delay the exit
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(run(sys.argv[1:]))
