"""The subcommands together. Each checks its arguments before it imports NumPy or JAX."""

import errno
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated

import typer

from jaxcoset.cli import design_commands, file_commands, stream_commands
from jaxcoset.support.errors import INTERRUPTED, InputError
from jaxcoset.support.page import printable
from jaxcoset.version import __version__

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    design_commands.design,
    design_commands.sweep,
    file_commands.evaluate,
    design_commands.compare,
    design_commands.catalogue,
    file_commands.simulate,
    file_commands.convert,
    stream_commands.encode,
    stream_commands.transmit,
    stream_commands.decode,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Design and evaluate secrecy codes for wiretap channels.

    Start with: jaxcoset design --k 128 --eps 0.5 --leak 2^-40 --out key.json
    """
    if context.invoked_subcommand is None:
        print(f"jaxcoset {__version__}" if version else context.get_help())


def dispatch(arguments: Sequence[str]) -> int:
    """Run a subcommand, and turn each way in which it can end into an exit status."""
    if sys.stdout is None:
        return _refuse("standard output is closed: send it to a file, or to /dev/null")
    try:
        status = app(_one_eps_each(arguments), prog_name="jaxcoset", standalone_mode=False)
        sys.stdout.flush()
        return status or 0
    except typer.Abort:
        return INTERRUPTED
    except (OSError, SystemExit) as error:
        # Typer turns a broken pipe into an exit. Files report their own failures, so any other is of
        # a standard stream.
        cause = error.__context__ if isinstance(error, SystemExit) else error
        if not isinstance(cause, OSError):
            raise
        _drop_output()
        if isinstance(cause, BrokenPipeError) or cause.errno == errno.EINVAL:  # as Windows calls it
            return 0  # the reader has what it wanted
        message = f"standard output cannot be written: {cause.strerror}"
    except MemoryError:
        message = "there is not enough memory for this job: try a smaller code, or fewer --samples"
    except InputError as error:
        message = str(error)
    except Exception as error:
        # Typer's usage errors have no public base class.
        if not hasattr(error, "format_message"):
            raise
        message = f"{error.format_message().rstrip('.')} (see --help)"
    return _refuse(message)


def _refuse(message: str) -> int:
    if sys.stderr is not None:
        with suppress(OSError):
            print(f"jaxcoset: {printable(message)}", file=sys.stderr)
    return 2


def _drop_output() -> None:
    """Without this, Python fails to flush once more when it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _one_eps_each(arguments: Sequence[str]) -> list[str]:
    """Rewrite `--eps A B` as `--eps A --eps B`, since Typer's options take a fixed number of values."""
    rewritten: list[str] = []
    for argument in arguments:
        previous = "".join(rewritten[-1:])
        follows_a_rate = rewritten[-2:-1] == ["--eps"] or previous.startswith("--eps=")
        if follows_a_rate and _is_number(argument):
            rewritten.append("--eps")
        rewritten.append(argument)
    return rewritten


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
