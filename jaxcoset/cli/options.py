"""Options that several subcommands share, and their checks."""

import math
import os
import re
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxcoset.channels.binary import Channel
from jaxcoset.channels.symbols import parsed_eve
from jaxcoset.support import checks
from jaxcoset.support.errors import InputError
from jaxcoset.support.limits import CODE_SUFFIXES, NATIVE_SUFFIX, PLOT_SUFFIXES, Size

_CHANNELS = "erasure:0.5, bsc:0.11, awgn:-3 or rayleigh:0 (Es/N0 in dB)"
_UNEVEN = "Uneven erasures are erasure:0.7/burst=6, erasure:0.7/packet=8, or erasure:0.2,0.3,0.4 by position."
_CONSTELLATIONS = (
    "For a layer in front of an FEC, also a constellation: bpsk, qpsk, psk8 or qam16 to qam4096, "
    "as in qam16:5, or qam64:4,6,8 for subcarriers."
)
# Text takes two bytes an entry, and the file must be small enough to read back.
_MOST_PLAIN_ENTRIES = 2**25
SUFFIX_LIST = ", ".join(CODE_SUFFIXES)

File = Annotated[
    Path, Argument(metavar="FILE", help="A matrix or a saved code, in any supported format.")
]
Length = Annotated[int, Option("--n", help="The length of a word, in bits.")]
Kappa = Annotated[
    int | None, Option("--kappa", help="The random bits in a word. Give this or --k.")
]
MessageLength = Annotated[int | None, Option("--k", help="The message bits in a word, n - kappa.")]
# Lists, so that a second value is refused and not dropped.
Rate = Annotated[
    list[float] | None,
    Option("--eps", metavar="E", help="Eve's erasure probability.  [default: k/n]"),
]
Eve = Annotated[
    list[str] | None,
    Option(
        "--eve",
        metavar="CHANNEL",
        help=f"Eve's channel, in place of --eps: {_CHANNELS}. {_UNEVEN} {_CONSTELLATIONS}",
    ),
]
Fading = Annotated[
    str | None,
    Option(
        help="With a constellation: a new fade for each symbol, or one for the frame.",
        metavar="symbol|frame",
    ),
]
Antennas = Annotated[
    int | None, Option(help="With a constellation: the antennas that Eve combines.")
]
Bob = Annotated[
    str | None, Option("--bob", metavar="CHANNEL", help="Bob's channel, written as for --eve.")
]
Rates = Annotated[
    list[float] | None,
    Option("--eps", metavar="E ...", help="Eve's erasure probability, or several.  [default: k/n]"),
]
Metric = Annotated[
    str, Option("--metric", help="chi2, equivocation_loss, total_variation or guess_probability.")
]
DesignMetric = Annotated[
    str,
    Option(
        "--metric", help="chi2, equivocation_loss, total_variation, guess_probability or distance."
    ),
]
Effort = Annotated[
    float, Option("--effort", help="Scales the work: 10 takes about ten times as long.")
]
Seed = Annotated[int, Option("--seed", help="The same seed gives the same result.")]
ReadParityCheck = Annotated[
    bool | None,
    Option(
        "--parity-check/--generator",
        help="Which matrix the file holds.  [default: what the file says]",
        show_default=False,
    ),
]
Force = Annotated[
    bool,
    Option(
        "--force",
        help="Replace a file that holds something else, or write one that cannot stand in for the code.",
    ),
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


def channels(
    texts: list[str] | None, fading: str | None = None, antennas: int | None = None
) -> list[Channel] | None:
    """The values of --eve, with --fading and --antennas."""
    if not texts and (fading is not None or antennas is not None):
        raise InputError("--fading and --antennas need a constellation, such as --eve qam16:5")
    return [parsed_eve("--eve", text, fading, antennas) for text in texts] if texts else None


def small_number(name: str, text: str | None) -> float | None:
    """A number written as 1e-12, or as a power such as 2^-40."""
    if text is None:
        return None
    power = re.fullmatch(r"(2|10)\s*(?:\^|\*\*)\s*[({]?([^(){}]+)[)}]?", text.strip())
    try:
        value = math.pow(int(power[1]), float(power[2])) if power else float(text)
    except (ValueError, OverflowError):
        raise InputError(f"{name} must be a number such as 1e-12 or 2^-40; got {text!r}") from None
    if not value:
        raise InputError(
            f"{name} must be above 0, and within the range of a float, 2^-1074; got {text}"
        )
    return value


def lengths(text: str) -> range:
    """The value of a sweep's --n."""
    numbers = re.fullmatch(r"(\d{1,9}):(\d{1,9})(?::(\d{1,9}))?", text.replace(" ", ""))
    if not numbers or int(numbers[1]) > int(numbers[2]) or not int(numbers[3] or 1):
        raise InputError(
            f"--n must be a first and a last length, and perhaps a step, such as 40:256 or 16:240:16; got {text!r}"
        )
    return range(int(numbers[1]), int(numbers[2]) + 1, int(numbers[3] or 1))


def frame(text: str) -> tuple[int, int]:
    """The value of --fec."""
    if not (numbers := re.fullmatch(r"\s*\(?\s*(\d+)\s*,\s*(\d+)\s*\)?\s*", text)):
        raise InputError(
            f"--fec must be the bits sent and the information bits, such as 1944,1620; got {text!r}"
        )
    return int(numbers[1]), int(numbers[2])


def check_plot(plot: Path | None) -> None:
    """Refuse a picture that could not be drawn."""
    if plot is not None:
        checks.output_path(plot, PLOT_SUFFIXES)
        if find_spec("matplotlib") is None:
            raise InputError(
                "--plot needs matplotlib: pip install matplotlib, or the extra jaxcoset[plot]"
            )


def check_out(out: Path | None, size: Size, parity_check: bool) -> None:
    """Refuse a file that could not be written, before the work."""
    if out is not None and checks.output_path(out, CODE_SUFFIXES).suffix.lower() != NATIVE_SUFFIX:
        rows = size.k if parity_check else size.kappa
        if rows * size.n > _MOST_PLAIN_ENTRIES:
            is_large_side = rows > size.dimension
            remedy = f", or {'drop' if parity_check else 'add'} --write-parity-check"
            other = remedy if is_large_side else ""
            raise InputError(
                f"{out}: the {rows} x {size.n} matrix is too large; save as {NATIVE_SUFFIX}{other}"
            )


def check_inputs(paths: Iterable[Path]) -> None:
    """Refuse a file that is not there."""
    for path in paths:
        if not os.path.exists(path):
            raise InputError(f"{path}: there is no such file")
