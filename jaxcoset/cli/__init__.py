"""The `jaxcoset` command. This file imports next to nothing, so that Ctrl-C is caught from the start."""

import sys
from collections.abc import Sequence

INTERRUPTED = 130


def run(arguments: Sequence[str]) -> int:
    """Run the command and return its exit status."""
    try:
        from jaxcoset.cli.commands import dispatch

        return dispatch(arguments)
    except KeyboardInterrupt:
        return INTERRUPTED


def main() -> None:
    """The entry point."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(run(sys.argv[1:]))
