"""What the pictures share."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DECADES_PER_BIT = math.log10(2)


def axes_or_new(ax: "Axes | None", height: float = 4.2) -> "Axes":
    """The given axes, or those of a new figure, which a notebook then shows."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError('jc.plots needs matplotlib: pip install "jaxcoset[plot]"') from None
    return pyplot.subplots(figsize=(7.5, height), layout="constrained")[1]


def label_as_powers(ax: "Axes") -> None:
    """Label a y axis that holds base-10 logarithms. A log axis could not reach below 10^-308."""
    from matplotlib.ticker import MaxNLocator

    low, high = ax.get_ylim()
    ax.set_ylim(min(low, math.floor(high) - 1.05), high)
    ax.yaxis.set_major_locator(MaxNLocator(7, integer=True))
    ax.yaxis.set_major_formatter(lambda exponent, _: f"$10^{{{exponent:z.0f}}}$")
