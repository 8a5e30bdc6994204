"""The `jaxcoset` command. Each subcommand checks its arguments before it imports NumPy or JAX."""

import os
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from jaxcoset.cli import catalogue, compare, design, files
from jaxcoset.cli.options import INTERRUPTED
from jaxcoset.errors import InputError
from jaxcoset.text.labels import printable
from jaxcoset.version import __version__

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for command in (
    design.design,
    files.evaluate,
    compare.compare,
    catalogue.catalogue,
    files.simulate,
    files.convert,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Design and evaluate secrecy codes for the binary erasure wiretap channel.

    Start with: jaxcoset design --n 64 --kappa 8 --out code.json
    """
    if context.invoked_subcommand is None:
        print(f"jaxcoset {__version__}" if version else context.get_help())


def run(arguments: Sequence[str]) -> int:
    """Run the command and return its exit status."""
    try:
        status = app(_one_eps_each(arguments), prog_name="jaxcoset", standalone_mode=False)
        sys.stdout.flush()
        return status or 0
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has what it wanted. Without this, Python complains again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except InputError as error:
        message = str(error)
    except Exception as error:
        # Typer's usage errors have no public base class.
        if not hasattr(error, "format_message"):
            raise
        message = f"{error.format_message().rstrip('.')} (see --help)"
    print(f"jaxcoset: {printable(message)}", file=sys.stderr)
    return 2


def main() -> NoReturn:
    """The entry point."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(run(sys.argv[1:]))


def _one_eps_each(arguments: Sequence[str]) -> list[str]:
    """Rewrite `--eps A B` as `--eps A --eps B`, since Typer's options take a fixed number of values."""
    rewritten: list[str] = []
    for argument in arguments:
        follows_a_rate = rewritten[-2:-1] == ["--eps"] or "".join(rewritten[-1:]).startswith(
            "--eps="
        )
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
