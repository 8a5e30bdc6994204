"""Pictures of reports, designs, links and comparisons. They need matplotlib: install `jaxcoset[plot]`."""

import io
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcoset.algebra.binomial import Floats, log_of
from jaxcoset.analysis.bounds import log_least_loss
from jaxcoset.analysis.bursts import uneven_leak
from jaxcoset.analysis.distance import random_distance
from jaxcoset.analysis.estimate import Estimate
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
from jaxcoset.formats.atomic import write_atomically
from jaxcoset.support import precise
from jaxcoset.support.errors import InputError
from jaxcoset.support.evidence import Evidence, weakest
from jaxcoset.support.limits import DEFAULT_RISK, Size
from jaxcoset.support.page import LABELS, figure, number, printable
from jaxcoset.support.progress import ignore

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from jaxcoset.comparing.compare import Comparison, ComparisonRow
    from jaxcoset.comparing.race import OptimizerComparison
    from jaxcoset.descent.solver import DescentPath
    from jaxcoset.designing.result import Design
    from jaxcoset.designing.sweep_result import Sweep

__all__ = ["comparison", "design", "leakage", "link", "optimizers", "sweep"]

DECADES_PER_BIT = math.log10(2)
_POINTS, _CURVE_PATTERNS = 41, 2048
_DECADES_BELOW = 8
_MOST_DISTRIBUTIONS, _MOST_DECADES = 10, 12
_BANDS = {Evidence.BOUNDED: "proven limits", Evidence.ENSEMBLE: "limits for nearly all draws"}
_LOSS = "log2_equivocation_loss"

_KIND_COLOURS = {"designed": "C0", "given": "C3", "baseline": "C1", "published": "C2"}
_LONGEST_NAME = 40
_MOST_CURVES = 256
_LOG_AXIS_RATIO = 4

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
            return uneven_leak(evaluator.code, channel, _CURVE_PATTERNS, 0, ignore).loss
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


def design(found: "Design | DescentPath", ax: "Axes | None" = None) -> "Axes":
    """Draw the path of the descent or the progress of the search. Without either, draw the leak.

    Args:
        found: From `design`, or one run of `descend` or `optimize` that was given `record_every`.
        ax: Where to draw. The default is a new figure.

    Returns:
        The axes.

    Example:
        >>> jc.plots.design(jc.design(3, k=2)).get_title()
        'n = 3, kappa = 1: chi2 divergence 0.3333333'
    """
    if isinstance(found, tuple):
        return _path(found, ax)
    ax, (positions, values) = axes_or_new(ax), found.trace
    if found.distance is not None:
        ax.step(positions, values, ".-", where="post", label="search")
        ax.axhline(found.distance_bound or 0, color="k", linestyle="--", label="upper bound")
        title = f"A [{found.code.n}, {found.code.k}, {found.distance}] code"
        ax.set(title=title, xlabel="share of the search's work", ylabel="distance so far")
        ax.legend()
        return ax
    digits, relation = {Evidence.EXACT: (7, ""), Evidence.SAMPLED: (3, "about ")}.get(
        found.value_evidence, (3, "at most ")
    )
    value = figure(found.value, found.log2_value, digits, found.value_evidence)
    ax.set_title(
        f"n = {found.code.n}, kappa = {found.code.kappa}: {LABELS[found.metric]} {relation}{value}"
    )
    if is_uneven(eve := each_of(found.eve)[0]):
        ax.set_title(f"{ax.get_title()}\nEve on {label_of(eve)}")
    if not values.size:
        return leakage(found.report, ax)
    if values.ndim == 2:
        ax.plot(positions, values, linewidth=0.6)
        ax.set(xlabel="round of the descent", ylabel="n q, for each possible column")
        return ax
    ax.step(positions, values, ".-", where="post", label="search")
    is_chi2 = Size(found.code.n, found.code.kappa).has_exact_weights
    score = LABELS[found.code.provenance.get("searched_metric", found.metric)]
    score = score if is_chi2 else "sum over light codewords"
    ax.set(xlabel="share of the search's work", ylabel=f"log2 of the best {score} so far")
    ax.set_xlim(-0.02, 1.02)
    ax.ticklabel_format(axis="y", useOffset=False)
    if is_chi2 and found.metric == "chi2" and isinstance(found.eps, float):
        ax.plot([0, 1], [found.log2_random_mean] * 2, "C1:", label="mean of random codes")
        ax.plot([0, 1], [found.log2_lower_bound] * 2, "k--", label="lower bound")
        ax.legend()
    return ax


def _path(path: "DescentPath", ax: "Axes | None") -> "Axes":
    if path.history is None or path.history.ndim != 2:
        raise InputError(
            "plots.design draws the history of one run: pass record_every to descend or optimize, "
            "and take one run of a batch with jax.tree.map(lambda leaf: leaf[0], paths)"
        )
    history, ax = np.asarray(path.history), axes_or_new(ax)
    # The last q repeats once the run has ended.
    last = int(np.flatnonzero((history != history[-1]).any(axis=1)).max(initial=-1)) + 1
    stride = 1 + history.shape[1] // _MOST_CURVES
    ax.plot(np.arange(1, last + 2), history[: last + 1, ::stride], linewidth=0.6)
    title = f"{int(path.rounds)} gradients"
    ax.set(xlabel="snapshot", ylabel="q, for each possible column", title=title)
    return ax


def sweep(found: "Sweep", ax: "Axes | None" = None) -> "Axes":
    """Draw each length's figure, beside the bound and random codes.

    Args:
        found: From `sweep`.
        ax: Where to draw. The default is a new figure.

    Returns:
        The axes.

    Example:
        >>> jc.plots.sweep(jc.sweep([3, 4], k=1)).get_title()
        'k = 1'
    """
    if not found.designs:
        raise InputError("the sweep was interrupted before it had any code to draw")
    ax, first, last = axes_or_new(ax), found.designs[0].code, found.designs[-1].code
    lengths = [one.code.n for one in found.designs]
    if found.metric == "distance":
        names = ("jaxcoset", "upper bound", "a typical random code (estimate)")
        figures = np.array(
            [
                (one.distance, one.distance_bound, random_distance(one.code.n, one.code.k))
                for one in found.designs
            ]
        )
    else:
        mean = "a bound on the " * found.designs[0].random_mean_is_bound + "mean of random codes"
        names = ("jaxcoset", "lower bound", mean)
        logs = [
            (one.log2_value, one.log2_lower_bound, one.log2_random_mean) for one in found.designs
        ]
        figures = DECADES_PER_BIT * np.array(logs)
    has_many_decades = found.metric != "distance" and np.ptp(figures[:, 0]) > 2
    is_plain = found.metric == "distance" or has_many_decades or np.abs(figures).max() > 300
    for values, style, name in zip(figures.T, ("C0.-", "k--", "C1:"), names, strict=True):
        ax.plot(
            lengths,
            values if is_plain else 10**values,
            style,
            label=name,
            markersize=4,
            linewidth=1,
        )
    if is_plain and found.metric != "distance":
        label_as_powers(ax)
    ax.set(
        title=f"k = {first.k}" if first.k == last.k else f"kappa = {first.kappa}",
        xlabel="length, n",
        ylabel=LABELS.get(found.metric, "minimum distance"),
    )
    ax.legend()
    return ax


def optimizers(race: "OptimizerComparison", ax: "Axes | None" = None) -> "Axes":
    """Draw the best code that each optimizer has passed so far, beside random codes.

    Args:
        race: From `compare_optimizers`.
        ax: Where to draw. The default is a new figure.

    Returns:
        The axes.

    Example:
        >>> jc.plots.optimizers(jc.compare_optimizers({}, 8, 4, 0.5, seeds=3, steps=100)).get_xlabel()
        'gradients'
    """
    ax = axes_or_new(ax)
    levels = []
    # Where a float cannot hold chi2, its logarithm is drawn.
    is_log = any(
        row.log2_rounded is not None and row.code and row.best in (0, math.inf) for row in race.rows
    )
    for index, row in enumerate(race.rows):
        values = row.log2_rounded if is_log and row.log2_rounded is not None else row.rounded
        if values.shape[1] < len(race.gradients):
            levels.append(np.median(values))
            ax.axhline(levels[-1], color="grey", linestyle="--", label=row.name)
            continue
        colour, name = f"C{index}", printable(row.name).replace("$", r"\$")
        # The nearest code to a q in motion jumps about, often to far above random codes.
        so_far = np.fmin.accumulate(values, axis=1)
        with np.errstate(invalid="ignore"):  # a failed run is infinite
            low, median, high = np.quantile(so_far, [0.25, 0.5, 0.75], axis=0)
        # The curves of a tied race often coincide, so each is thinner than the one that it may cover.
        width = max(5.5 - 2 * index, 1.5) if race.tied else None
        ax.plot(race.gradients, median, color=colour, label=name, linewidth=width)
        ax.fill_between(race.gradients, low, high, color=colour, alpha=0.15, linewidth=0)
        levels.append(median[-1])
    levels = list(filter(math.isfinite, levels))
    if levels and 0 < _LOG_AXIS_RATIO * min(levels) < max(levels):
        ax.set(yscale="log", ylim=(min(levels) / 2, 2 * max(levels)))
    elif levels and min(levels) < max(levels):
        # The view is set by the final codes, since the rest would flatten their differences.
        margin = 0.15 * (max(levels) - min(levels))
        ax.set_ylim(min(levels) - margin, max(levels) + margin)
        ax.ticklabel_format(axis="y", useOffset=False)
    size = f"kappa = {race.kappa}" if race.k is None else f"k = {race.k}"
    title = f"n = {race.n}, {size}: median and quartiles of {race.seeds} seeds"
    ax.set(
        xlabel="share of the effort (%)" if race.tied else "gradients",
        ylabel=f"{'log2 chi2' if is_log else 'objective'} of the best code so far",
        title=title,
    )
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def comparison(table: "Comparison", ax: "Axes | None" = None) -> "Axes":
    """Draw a bar for each code, and for the tightest proven bound.

    Args:
        table: From `compare`.
        ax: Where to draw. The default is a new figure.

    Returns:
        The axes.

    Example:
        >>> jc.plots.comparison(jc.compare(3, k=1)).get_title()
        'chi2 divergence at n = 3, kappa = 2, eps = 0.333333'
    """
    rows = shown_rows(table)
    ax = axes_or_new(ax, height_for(table))
    in_deviations = all(
        row.deviations is not None and math.isfinite(row.deviations) for row in rows
    )
    mean = next(row.log2_value for row in rows if row.kind == "baseline" and row.code is None)
    lengths = [(row.deviations or 0.0) if in_deviations else row.log2_value - mean for row in rows]
    bars = ax.barh(
        range(len(rows)), lengths, color=[_KIND_COLOURS.get(row.kind, "grey") for row in rows]
    )
    ax.bar_label(bars, fmt="%.4g", padding=3)
    ax.set_yticks(range(len(rows)), [_name(table, row) for row in rows], parse_math=False)
    ax.invert_yaxis()
    if max(lengths) > -10 * min(lengths) > 0:
        ax.set_xscale("symlog", linthresh=max(1, -min(lengths)))
    ax.use_sticky_edges = False
    ax.margins(x=0.2)
    unit = "deviations above the mean" if in_deviations else "log2 of the value over the mean"
    ax.set_xlabel(f"{unit} of random codes (lower is better)")
    ax.set_title(
        f"{LABELS[table.metric]} at n = {table.n}, kappa = {table.kappa}, eps = {table.eps:.6g}"
    )
    return ax


def shown_rows(table: "Comparison") -> list["ComparisonRow"]:
    """The tightest bound, and every code."""
    tightest = [row for row in table.rows if row.kind == "lower bound"][-1:]
    return tightest + [row for row in table.rows if row.kind in _KIND_COLOURS]


def height_for(table: "Comparison") -> float:
    """Of a figure in which the bars have room, in inches."""
    return 1.4 + 0.32 * len(shown_rows(table))


def _name(table: "Comparison", row: "ComparisonRow") -> str:
    name = printable(row.name)
    if len(name) > _LONGEST_NAME:
        name = f"...{name[-_LONGEST_NAME:]}"
    if row.kind == "lower bound":
        return f"{name} (bound)"
    how = table.evidence.get(row.name)
    return name if how is None else f"{name} ({'sampled' if how == 'sampled' else 'upper limit'})"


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


def save(figure: "Figure", path: Path) -> None:
    """Write a figure atomically, in the format of the file's suffix."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=120)
    write_atomically(path, [buffer.getvalue()])


def _figure(width: float, height: float) -> "Figure":
    """One that uses no window and no global state."""
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def save_leakage(report: Report, name: str, path: Path) -> None:
    """The loss against Eve's channel and, where it is known, the distribution of leaked bits."""
    panels = 2 if known_distributions(report) else 1
    figure = _figure(2 + 4.5 * panels, 4.2)
    figure.suptitle(f"{printable(name)}: n = {report.n}, k = {report.k}", parse_math=False)
    leakage(report, figure.add_subplot(1, panels, 1))
    if panels == 2:
        leaked_bits(report, figure.add_subplot(1, 2, 2))
    save(figure, path)


def save_design(found: "Design", path: Path) -> None:
    """A link against the channel, or else the course of the design."""
    figure = _figure(7, 4.2)
    draw = link if found.bob or frame_of(found.code) else design
    draw(found, figure.subplots())
    save(figure, path)


def save_sweep(found: "Sweep", path: Path) -> None:
    """The figure against the length."""
    figure = _figure(7, 4.2)
    sweep(found, figure.subplots())
    save(figure, path)


def save_comparison(table: "Comparison", path: Path) -> None:
    """A bar for each code."""
    figure = _figure(9, height_for(table))
    comparison(table, figure.subplots())
    save(figure, path)
