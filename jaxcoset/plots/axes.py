"""What all pictures share: axes, powers of ten, and saving."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING

from jaxcoset.formats.atomic import write_atomically
from jaxcoset.support.page import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


DECADES_PER_BIT = math.log10(2)
_NOTE_WIDTH = 95


def axes_or_new(ax: "Axes | None", height: float = 4.2) -> "Axes":
    """The given axes, or those of a new figure, which a notebook then shows."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError('jc.plots needs matplotlib: pip install "jaxcoset[plot]"') from None
    return pyplot.subplots(figsize=(7.5, height), layout="constrained")[1]


def note_below(ax: "Axes", sentences: list[str]) -> None:
    """Keep a result's caveats with its picture."""
    text = fill(printable(" ".join(sentences)), _NOTE_WIDTH)
    ax.annotate(
        text,
        (0, 0),
        (0, -36),
        "axes fraction",
        "offset points",
        va="top",
        size="small",
        parse_math=False,
    )


def label_as_powers(ax: "Axes") -> None:
    """Label a y axis that holds base-10 logarithms. A log axis could not reach below 10^-308."""
    from matplotlib.ticker import MaxNLocator

    low, high = ax.get_ylim()
    ax.set_ylim(min(low, math.floor(high) - 1.05), high)
    ax.yaxis.set_major_locator(MaxNLocator(7, integer=True))
    ax.yaxis.set_major_formatter(lambda exponent, _: f"$10^{{{exponent:z.0f}}}$")


def save(figure: "Figure", path: Path) -> None:
    """Write a figure atomically, in the format of the file's suffix."""
    figure.savefig(buffer := io.BytesIO(), format=path.suffix[1:].lower(), dpi=120)
    write_atomically(path, [buffer.getvalue()])


@contextmanager
def saved_figure(path: Path, width: float = 7, height: float = 4.2) -> Iterator["Figure"]:
    """One that uses no window and no global state."""
    from matplotlib.figure import Figure

    yield (figure := Figure((width, height), layout="constrained"))
    save(figure, path)
