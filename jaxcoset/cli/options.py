"""Options that several subcommands share, and their checks."""

import os
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxcoset.errors import InputError
from jaxcoset.inputs import checks
from jaxcoset.inputs.size import Size
from jaxcoset.inputs.suffixes import CODE_SUFFIXES, NATIVE_SUFFIX, PLOT_SUFFIXES

INTERRUPTED = 130
SUFFIX_LIST = ", ".join(CODE_SUFFIXES)

File = Annotated[
    Path, Argument(metavar="FILE", help="A matrix or a saved code, in any supported format.")
]
Length = Annotated[int, Option("--n", help="The length of a word, in bits.")]
Kappa = Annotated[
    int | None, Option("--kappa", help="The random bits in a word. Give this or --k.")
]
MessageLength = Annotated[int | None, Option("--k", help="The message bits in a word, n - kappa.")]
Rate = Annotated[float | None, Option("--eps", help="Eve's erasure probability.  [default: k/n]")]
Rates = Annotated[
    list[float] | None,
    Option("--eps", metavar="E ...", help="Eve's erasure probability, or several.  [default: k/n]"),
]
Metric = Annotated[str, Option("--metric", help="chi2 or equivocation_loss.")]
Effort = Annotated[
    float, Option("--effort", help="Scales the work: 10 takes about ten times as long.")
]
Seed = Annotated[int, Option("--seed", help="The same seed gives the same result.")]
ReadParityCheck = Annotated[
    bool, Option("--parity-check", help="The file holds a parity-check matrix, not a generator.")
]
WriteParityCheck = Annotated[
    bool,
    Option(
        "--write-parity-check",
        help="Save the parity-check matrix, not the generator (not for .json).",
    ),
]
Matrix = Annotated[
    str | None, Option("--matrix", help="Which of several matrices in the file, by name or number.")
]
Out = Annotated[
    Path | None,
    Option(
        "--out", metavar="FILE", help=f"Save the code as {SUFFIX_LIST}. Only .json keeps all of it."
    ),
]
Plot = Annotated[
    Path | None,
    Option("--plot", metavar="FILE", help=f"Draw a picture, as {', '.join(PLOT_SUFFIXES)}."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]


def check_plot(plot: Path | None) -> None:
    """Refuse a picture that could not be drawn."""
    if plot is not None:
        checks.output_path(plot, PLOT_SUFFIXES)
        if find_spec("matplotlib") is None:
            raise InputError("--plot needs matplotlib: pip install matplotlib")


def check_out(out: Path | None, size: Size, parity_check: bool) -> None:
    """Refuse a file that could not be written, before the work."""
    if out is not None and checks.output_path(out, CODE_SUFFIXES).suffix.lower() != NATIVE_SUFFIX:
        rows = size.k if parity_check else size.kappa
        # Text takes two bytes an entry, and the file must be small enough to read back.
        if rows > size.dimension and rows * size.n > 2**25:
            raise InputError(
                f"{out}: the {rows} x {size.n} matrix is too large; "
                f"save as {NATIVE_SUFFIX}, or {'drop' if parity_check else 'add'} --write-parity-check"
            )


def check_inputs(paths: Iterable[Path]) -> None:
    """Refuse a file that is not there."""
    for path in paths:
        if not os.path.exists(path):
            raise InputError(f"{path}: there is no such file")
