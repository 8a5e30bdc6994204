"""Pictures of what a code leaks, and what all pictures share."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcoset import precise
from jaxcoset.algebra.binomial import Floats
from jaxcoset.analysis.converse import log_least_loss
from jaxcoset.analysis.evaluators import Evaluator, FrameEvaluator
from jaxcoset.analysis.report import Report, by_channel, evaluator_behind, leak_of
from jaxcoset.channels import Axis, Channel, Erasure, axis_of, matching_erasures
from jaxcoset.codes.layers import credible_provenance
from jaxcoset.codes.nested import frame_of
from jaxcoset.codes.provenance import designed_for, promised_loss
from jaxcoset.errors import InputError
from jaxcoset.evidence import Evidence, weakest
from jaxcoset.text.page import LABELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DECADES_PER_BIT = math.log10(2)
_POINTS = 41
_DECADES_BELOW = 8
_MOST_DISTRIBUTIONS, _MOST_DECADES = 10, 12
_BANDS = {Evidence.BOUNDED: "proven limits", Evidence.ENSEMBLE: "limits for nearly all draws"}
_LOSS = "log2_equivocation_loss"


def leakage(report: Report, ax: "Axes | None" = None) -> "Axes":
    """Draw the equivocation loss against Eve's channel, beside the least that any code can have.

    Args:
        report: From `evaluate`. Its channels of the same kind as the first are marked.
        ax: Where to draw. The default is a new figure.

    Returns:
        The axes.

    Example:
        >>> jc.plots.leakage(jc.evaluate(jc.CosetCode([[1, 1, 1]]))).get_ylabel()
        'equivocation loss (bits)'
    """
    each, evaluator = by_channel(report), evaluator_behind(report)
    axis, kind, ax = plotted_axis(each[0][0]), type(each[0][0]), axes_or_new(ax)
    marked = [(plotted_axis(eve).place, figures) for eve, figures in each if isinstance(eve, kind)]
    # The default eps is k/n, so that is in view too.
    in_view = [place for place, _ in marked] + ([report.k / report.n] if kind is Erasure else [])
    places = np.linspace(*axis.plotted_range(min(in_view), max(in_view)), _POINTS)[1:-1]
    channels = list(map(axis.channel_at, places))
    sent = report.n
    if evaluator is not None:
        _draw_curve(ax, evaluator, places, channels)
        sent = (frame_of(evaluator.code) or (sent,))[0]
    least = [log_least_loss(sent, report.k, one) / math.log(10) for one in channels]
    if np.isfinite(least).any():
        ax.plot(places, least, "k--", linewidth=1, label="no code leaks less")
    for is_limit, marker, label in ((False, "o", "reported"), (True, "v", "reported upper limit")):
        points = [
            (place, figures.values[_LOSS] * DECADES_PER_BIT)
            for place, figures in marked
            if (figures.evidence.get(_LOSS) not in (Evidence.EXACT, Evidence.SAMPLED)) == is_limit
            and math.isfinite(figures.values.get(_LOSS, math.nan))
        ]
        if points:
            ax.plot(*np.transpose(points), marker, color="C3", label=label)
    ax.set(xlabel=f"Eve's {axis.label}", ylabel=LABELS["equivocation_loss"])
    shown = [figures.values.get(_LOSS, 0) * DECADES_PER_BIT for _, figures in marked]
    if evaluator is not None:
        shown += _draw_promise(ax, credible_provenance(evaluator.code), kind)
    show_down_to(ax, min(filter(math.isfinite, shown), default=0), report.k)
    ax.legend()
    return ax


def plotted_axis(channel: Channel) -> Axis:
    """The axis along which a channel gets better or worse."""
    if (axis := axis_of(channel)) is None:
        raise InputError(f"{channel} has no SNR or probability to draw a curve against")
    return axis


def _draw_promise(ax: "Axes", provenance: dict[str, Any], kind: type[Channel]) -> list[float]:
    """Mark what the design promised on channels of this kind, and list the heights of the marks."""
    bound = promised_loss(provenance)
    places = [plotted_axis(eve).place for eve in designed_for(provenance) if isinstance(eve, kind)]
    if bound is None or not places:
        return []
    heights = [math.log10(bound)] * len(places)
    ax.plot(places, heights, "*", color="C2", markersize=13, label="the design's promise")
    return heights


def show_down_to(ax: "Axes", lowest_mark: float, k: int) -> None:
    """Cut off the decades far below the marks, and those above the whole message."""
    bottom, top = ax.get_ylim()
    bottom = max(bottom, lowest_mark - max(_DECADES_BELOW, -lowest_mark / 2))
    ax.set_ylim(bottom, min(top, math.log10(k) + 0.05 * (math.log10(k) - bottom)))
    label_as_powers(ax)


def leaked_bits(report: Report, ax: "Axes") -> None:
    """Draw the probability of each number of leaked bits, on erasures."""
    for eve, probabilities in known_distributions(report)[:_MOST_DISTRIBUTIONS]:
        # The leak itself may be tiny, so the reach is counted from its likeliest size.
        bits = np.flatnonzero(
            probabilities > probabilities[1:].max(initial=0) * 10.0**-_MOST_DECADES
        )
        ax.plot(
            bits,
            np.log10(probabilities[bits]),
            "o-",
            markersize=4,
            label=f"eps = {eve.equivalent_eps:.6g}",
        )
    ax.set(xlabel="bits that Eve learns", ylabel="probability")
    ax.locator_params(axis="x", integer=True)
    label_as_powers(ax)
    ax.legend()


def known_distributions(report: Report) -> list[tuple[Channel, Floats]]:
    """The distributions of leaked bits that are exact or estimated, and have more than one value."""
    return [
        (eve, figures.distribution)
        for eve, figures in by_channel(report)
        if figures.distribution is not None
        and np.count_nonzero(figures.distribution) > 1
        and figures.evidence["equivocation_loss"] != Evidence.LIMITS
    ]


def _draw_curve(ax: "Axes", evaluator: Evaluator, places: Floats, channels: list[Channel]) -> None:
    from jaxcoset.analysis.noisy.leak import bracket_on

    losses = [
        leak_of(evaluator, one).loss
        if isinstance(evaluator, FrameEvaluator) or matching_erasures(one).is_exact
        else bracket_on(evaluator, one).loss
        for one in channels
    ]
    value, lower, upper = (
        DECADES_PER_BIT
        * np.array([[precise.log2(number) for number in loss[:3]] for loss in losses]).T
    )
    is_known = np.array([loss.evidence in (Evidence.EXACT, Evidence.SAMPLED) for loss in losses])
    is_exact = all(loss.evidence == Evidence.EXACT for loss in losses)
    if is_known.any():
        label = "this code" if is_exact else "this code, sampled"
        ax.plot(places, np.where(is_known, value, np.nan), "C0", label=label)
    if not is_exact:
        # A limit of zero has no logarithm, so the band runs off the bottom of any view.
        lower = np.where(np.isfinite(lower), lower, -evaluator.code.n * _DECADES_BELOW)
        ax.fill_between(
            places,
            lower,
            upper,
            color="C0",
            alpha=0.25,
            label=_BANDS.get(weakest(*(loss.evidence for loss in losses)), "95% limits"),
        )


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
