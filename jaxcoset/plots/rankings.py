"""Optimizers beside each other, and codes beside each other."""

import math
from typing import TYPE_CHECKING

import numpy as np

from jaxcoset.plots.axes import axes_or_new, note_below
from jaxcoset.support.page import LABELS, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jaxcoset.comparing.compare import Comparison, ComparisonRow
    from jaxcoset.comparing.race_result import OptimizerComparison

_KIND_COLOURS = {"designed": "C0", "given": "C3", "baseline": "C1", "published": "C2"}
_LONGEST_NAME = 40
_STYLES = ("-", "--", "-.", ":")
_LEAST_EXCESS = 1e-7  # a smaller one is a tie


def optimizers(
    race: "OptimizerComparison", ax: "Axes | None" = None, *, seconds: bool = False
) -> "Axes":
    """Draw how far the best code that each optimizer has passed so far is above the best known code.

    For chi2 and the loss, that is the best of the race, of the catalogue and of a call to `design`.

    Args:
        race: From `compare_optimizers`.
        ax: Where to draw. The default is a new figure.
        seconds: Whether the curves run over the time of a run, and not over its gradients.

    Returns:
        The axes.

    Example:
        >>> jc.plots.optimizers(jc.compare_optimizers({}, 8, 4, 0.5, seeds=3, steps=100)).get_xlabel()
        'gradients'
    """
    from jaxcoset.comparing.race_result import log2_best_known, subject_of

    ax, known = axes_or_new(ax), log2_best_known(race)
    scaled = np.asarray if known is None else np.log2
    paths = [
        scaled(one.rounded) if one.log2_rounded is None else one.log2_rounded for one in race.rows
    ]
    best = np.nanmin(
        [np.inf if known is None else known, *(np.fmin.reduce(one, None) for one in paths)]
    )
    levels = []
    for index, (row, values) in enumerate(zip(race.rows, paths, strict=True)):
        # The nearest code to a q in motion jumps about, often to far above random codes.
        excess = np.fmin.accumulate(values, axis=1) - best
        with np.errstate(invalid="ignore", over="ignore"):  # a failed run is infinite
            excess = excess if known is None else np.expm1(excess * math.log(2))
            low, median, high = np.quantile(excess, [0.25, 0.5, 0.75], axis=0)
        levels += [low[-1], median[-1]]
        if len(median) < len(race.gradients):
            ax.axhline(median[-1], color="grey", linestyle="--", label=row.name)
            continue
        taken = row.gradients or race.gradients[-1]
        across = np.minimum(race.gradients / taken, 1) * row.seconds if seconds else race.gradients
        name, style = printable(row.name).replace("$", r"\$"), _STYLES[index % len(_STYLES)]
        ax.plot(across, median, f"C{index % 10}{style}", label=name)
        ax.fill_between(across, low, high, color=f"C{index}", alpha=0.15, linewidth=0)
    ax.axhline(
        0, color="k", linewidth=1, label="best of the race" if known is None else "best known code"
    )
    levels = [one for one in levels if _LEAST_EXCESS < one < math.inf] or [1]
    ax.set_yscale("symlog", linthresh=min(levels), linscale=0.5)
    ax.set(
        xlabel="seconds" if seconds else "share of the effort (%)" if race.tied else "gradients",
        ylabel="value - best" if known is None else "value / best known - 1",
        ylim=(-min(levels) / 4, 3 * max(levels)),
    )
    ax.set_title(subject_of(race), parse_math=False)
    note_below(
        ax, [f"The best code so far: median and quartiles of {race.seeds} seeds. Lower is better."]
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
    from jaxcoset.comparing.compare import relative_errors_of

    rows = shown_rows(table)
    ax = axes_or_new(ax, height_for(table))
    in_deviations = all(
        row.deviations is not None and math.isfinite(row.deviations) for row in rows
    )
    mean = next(row.log2_value for row in rows if row.kind == "baseline" and row.code is None)
    lengths = [(row.deviations or 0.0) if in_deviations else row.log2_value - mean for row in rows]
    # A sampled value is drawn by its logarithm.
    errors = [relative_errors_of(table).get(row.name, math.nan) / math.log(2) for row in rows]
    colours = [_KIND_COLOURS.get(row.kind, "grey") for row in rows]
    bars = ax.barh(
        range(len(rows)), lengths, color=colours, xerr=errors if relative_errors_of(table) else None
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
