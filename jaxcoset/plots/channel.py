"""A code's leak and error rate against the channel."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcoset.algebra.binomial import Floats, log_of
from jaxcoset.analysis.bounds import log_least_loss
from jaxcoset.analysis.bursts import uneven_leak
from jaxcoset.analysis.estimate import Estimate, Sampling
from jaxcoset.analysis.evaluators import Evaluator, NestedEvaluator, PlainEvaluator
from jaxcoset.analysis.guarantee import guarantee
from jaxcoset.analysis.report import Report, by_channel, evaluator_behind, leak_of
from jaxcoset.analysis.simulation import simulate
from jaxcoset.channels.binary import (
    Axis,
    Channel,
    Erasure,
    axis_of,
    each_of,
    label_of,
    only_erases,
)
from jaxcoset.channels.uneven import is_uneven
from jaxcoset.codes.layers import credible_provenance
from jaxcoset.codes.nested import NestedCode, frame_of, outer_of
from jaxcoset.codes.provenance import designed_for, promised_loss
from jaxcoset.plots.axes import DECADES_PER_BIT, axes_or_new, label_as_powers, saved_figure
from jaxcoset.support import precise
from jaxcoset.support.errors import InputError
from jaxcoset.support.evidence import Evidence, weakest
from jaxcoset.support.limits import DEFAULT_RISK
from jaxcoset.support.page import LABELS, number, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jaxcoset.designing.result import Design

_POINTS, _CURVE_PATTERNS = 41, 2048
_DECADES_BELOW = 8
_MOST_DISTRIBUTIONS, _MOST_DECADES = 10, 12
_BANDS = {Evidence.BOUNDED: "proven limits", Evidence.ENSEMBLE: "limits for nearly all draws"}
_LOSS = "log2_equivocation_loss"

_LINK_POINTS = 31
# Simulated points lie this far from Bob's channel toward Eve's. They take a few seconds in all.
_SIMULATED_SHARES, _SIMULATED_WORDS, _SIMULATED_ERRORS = (0.04, 0.08, 0.13, 0.2), 2048, 20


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
    _star(ax, places, heights, "C2", "the design's promise")
    return heights


def _star(ax: "Axes", places: list[float], heights: list[float], colour: str, label: str) -> None:
    ax.plot(places, heights, "*", color=colour, markersize=13, label=label)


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
        label = label_of(eve) if is_uneven(eve) else f"eps = {eve.equivalent_eps:.6g}"
        ax.plot(bits, np.log10(probabilities[bits]), "o-", markersize=4, label=label)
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
    from jaxcoset.analysis.noisy import bracket_on

    def loss_on(channel: Channel) -> Estimate:
        if is_uneven(channel) and isinstance(evaluator, PlainEvaluator):
            return uneven_leak(evaluator.code, channel, Sampling(_CURVE_PATTERNS)).loss
        if isinstance(evaluator, PlainEvaluator | NestedEvaluator) and not only_erases(channel):
            return bracket_on(evaluator, channel).loss
        return leak_of(evaluator, channel).loss

    losses = list(map(loss_on, channels))
    log2_losses = np.array([[precise.log2(number) for number in loss[:3]] for loss in losses])
    value, lower, upper = DECADES_PER_BIT * log2_losses.T
    is_known = np.array([loss.evidence in (Evidence.EXACT, Evidence.SAMPLED) for loss in losses])
    is_exact = all(loss.evidence == Evidence.EXACT for loss in losses)
    if is_known.any():
        label = "this code" if is_exact else "this code, sampled"
        ax.plot(places, np.where(is_known, value, np.nan), "C0", label=label)
    if not is_exact:
        # A limit of zero has no logarithm, so the band runs off the bottom of any view.
        lower = np.where(np.isfinite(lower), lower, -evaluator.code.n * _DECADES_BELOW)
        label = _BANDS.get(weakest(*(loss.evidence for loss in losses)), "95% limits")
        ax.fill_between(places, lower, upper, color="C0", alpha=0.25, label=label)


def link(found: "Design", ax: "Axes | None" = None) -> "Axes":
    """Draw Eve's leak and Bob's error rate against the channel, with the design's two points.

    Both curves are upper bounds. If the two channels are of different kinds, the axis is the capacity.

    Args:
        found: From `design` with `bob`, or with `fec`, which has no curve for Bob.
        ax: Where to draw. The default is a new figure.

    Returns:
        The axes.

    Example:
        >>> found = jc.design(k=2, eps=0.8, bob=jc.Erasure(0.1), leak=0.01, error=0.01)
        >>> jc.plots.link(found).get_xlabel()
        'erasure probability, eps'
    """
    code, bob, eve = found.code, found.bob, max(each_of(found.eve), key=lambda one: one.capacity)
    if bob is None and frame_of(code) is None:
        raise InputError(
            "plots.link needs a design with bob or fec: use plots.leakage(found.report)"
        )
    ax, is_alike = axes_or_new(ax), bob is None or type(bob) is type(eve)
    sent, is_uniform = (frame_of(code) or (code.n,))[0], found.outer == "random"

    def places(channels: list[Channel]) -> list[float]:
        return [plotted_axis(one).place if is_alike else one.capacity for one in channels]

    eves = _around(eve, bob)
    risk = found.risk if found.evidence == Evidence.ENSEMBLE else DEFAULT_RISK
    promises = [guarantee([one], sent, code.k, code.kappa, is_uniform=is_uniform) for one in eves]
    logs = np.minimum([promise.log_bound(risk) for promise in promises], math.log(code.k))
    ax.plot(
        places(eves),
        _decades(logs),
        "C3",
        label=f"Eve's leak in bits, at a risk of {number(risk, digits=1, round_up=True)}",
    )
    marks = [found.log2_loss_bound * DECADES_PER_BIT]
    _star(ax, places([eve]), marks, "C3", f"designed for Eve on {eve}")

    if bob is not None and isinstance(code, NestedCode):
        bobs, is_sampled = _around(bob, eve), found.error_evidence == Evidence.SAMPLED
        bounds = np.array([outer_of(code).error_bound(one, DEFAULT_RISK) for one in bobs])
        label = "Bob's error rate, without the list" if is_sampled else "Bob's error rate"
        ax.plot(places(bobs), _decades(log_of(bounds)), "C0", label=label)
        if is_sampled:
            worse = _toward(bob, eve)
            played = simulate(
                code, eve=eve, bob=worse, trials=_SIMULATED_WORDS, enough_errors=_SIMULATED_ERRORS
            )
            rates = np.array([one.bob_error_rate for one in played])
            ax.plot(
                places(worse), _decades(log_of(rates)), "C0o:", label="with the list, simulated"
            )
        marks.append(float(_decades(log_of(found.error_bound or 0))))
        _star(ax, places([bob]), marks[1:], "C0", f"designed for Bob on {bob}")
    across = plotted_axis(eve).label if is_alike else "capacity of the channel"
    ax.set(xlabel=across, ylabel="upper bound", title=f"n = {sent}, k = {code.k}")
    show_down_to(ax, min(filter(math.isfinite, marks)), code.k)
    ax.legend(fontsize="small")
    return ax


def _decades(logs: Floats) -> Floats:
    return logs / math.log(10)


def _around(channel: Channel, other: Channel | None) -> list[Channel]:
    """Noisy channels of one kind, over a range that holds the other one too if it is of that kind."""
    axis = plotted_axis(channel)
    ends = [plotted_axis(one).place for one in (channel, other) if isinstance(one, type(channel))]
    places = np.union1d(np.linspace(*axis.plotted_range(min(ends), max(ends)), _LINK_POINTS), ends)
    return [one for one in map(axis.channel_at, places) if one.equivalent_eps not in (0, 1)]


def _toward(bob: Channel, eve: Channel) -> list[Channel]:
    axis = plotted_axis(bob)
    worst = eve if type(eve) is type(bob) else min(_around(bob, eve), key=lambda one: one.capacity)
    gap = plotted_axis(worst).place - axis.place
    return [axis.channel_at(axis.place + share * gap) for share in _SIMULATED_SHARES]


def save_leakage(report: Report, name: str, path: Path) -> None:
    """The loss against Eve's channel and, where it is known, the distribution of leaked bits."""
    panels = 2 if known_distributions(report) else 1
    with saved_figure(path, 2 + 4.5 * panels) as figure:
        figure.suptitle(f"{printable(name)}: n = {report.n}, k = {report.k}", parse_math=False)
        leakage(report, figure.add_subplot(1, panels, 1))
        if panels == 2:
            leaked_bits(report, figure.add_subplot(1, 2, 2))
