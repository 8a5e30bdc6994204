"""Pictures of a report, a design and a comparison. They need the `plot` extra."""

import io
import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxcoset.analysis.exact.ranks import erasure_counts
from jaxcoset.analysis.report import Report, evaluate, figures_by_rate
from jaxcoset.codes.coset import CosetCode
from jaxcoset.formats.atomic import write_atomically
from jaxcoset.text.labels import LABELS, number, printable

if TYPE_CHECKING:
    from jaxcoset.jobs.compare import Comparison
    from jaxcoset.jobs.design import Design

_KIND_COLOURS = {"designed": "C0", "given": "C3", "baseline": "C1", "published": "C2"}
_FAINTEST = 1e-12


def save(figure: Figure, path: Path) -> None:
    """Write a figure atomically, in the format of the file's suffix."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=120)
    write_atomically(path, buffer.getvalue())


def leakage_figure(code: CosetCode, report: Report, name: str, seed: int) -> Figure:
    """The loss against eps beside the ideal code's, and the distribution of leaked bits."""
    figure = Figure((11, 4.2), layout="constrained")
    figure.suptitle(f"{printable(name)}: n = {code.n}, k = {code.k}", parse_math=False)
    left, right = figure.subplots(1, 2)
    sampled = not report.exact["equivocation_loss"]
    # A long code turns from leaking to not leaking within a few deviations of k/n.
    capacity, spread = code.k / code.n, math.sqrt(code.k * code.kappa / code.n**3)
    low, high = max(0, capacity - 6 * spread), min(1, capacity + 6 * spread)
    rates = np.linspace(low, high, 22 if sampled else 102)[1:-1]
    curve = evaluate(code, rates, samples=max(32, min(5000, 10**9 // code.n**2)), seed=seed)
    seen = curve.equivocation_loss > 0
    errors = curve.standard_errors["equivocation_loss"][seen] if sampled else None
    left.errorbar(
        rates[seen],
        curve.equivocation_loss[seen],
        errors,
        label="this code" + " (sampled)" * sampled,
    )
    ideal = [
        chances @ np.maximum(code.k - erased, 0)
        for erased, chances in (erasure_counts(code.n, eps) for eps in rates)
    ]
    left.plot(rates, ideal, "k--", label="ideal code")
    left.axvline(capacity, color="grey", linewidth=0.8, label="eps = k/n")
    left.set(
        xlabel="Eve's erasure probability, eps", ylabel=LABELS["equivocation_loss"], yscale="log"
    )
    left.legend()
    for eps, figures in figures_by_rate(report)[:10]:
        bits = np.flatnonzero(figures.distribution > _FAINTEST)
        right.plot(bits, figures.distribution[bits], "o-", markersize=4, label=f"eps = {eps:.6g}")
    right.set(xlabel="bits that Eve learns", ylabel="probability", yscale="log")
    right.locator_params(axis="x", integer=True)
    right.legend()
    return figure


def design_figure(found: "Design") -> Figure:
    """The path of the descent, or the progress of the search."""
    figure = Figure((7, 4.2), layout="constrained")
    draw_design(figure.subplots(), found)
    return figure


def draw_design(axes: Axes, found: "Design") -> None:
    """Draw the course of a design."""
    positions, values = found.trace
    axes.set_title(
        f"n = {found.code.n}, kappa = {found.code.kappa}: "
        f"{LABELS[found.metric]} {number(found.value, found.log2_value, 7)}"
    )
    if values.ndim == 2:
        axes.plot(positions, values, linewidth=0.6)
        axes.set(xlabel="round of the descent", ylabel="n q, for each possible column")
        return
    axes.set(
        xlabel="share of the search's work",
        ylabel="log2 of the best chi2 so far",
        xlim=(-0.02, 1.02),
    )
    if values.size:
        axes.step(positions, values, ".-", where="post", label="search")
    else:
        axes.text(0.5, 0.5, "no search was needed", ha="center", transform=axes.transAxes)
    if found.metric == "chi2" and isinstance(found.eps, float):
        axes.plot([0, 1], [found.log2_random_mean] * 2, "C1:", label="mean of random codes")
        axes.plot([0, 1], [found.log2_lower_bound] * 2, "k--", label="lower bound")
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.legend()


def comparison_figure(comparison: "Comparison") -> Figure:
    """A bar for each code and for the tightest proven bound."""
    tightest = [row for row in comparison.rows if row.kind == "lower bound"][-1:]
    rows = tightest + [row for row in comparison.rows if row.kind in _KIND_COLOURS]
    in_deviations = all(
        row.deviations is not None and math.isfinite(row.deviations) for row in rows
    )
    lengths = [(row.deviations or 0.0) if in_deviations else row.log2_value for row in rows]
    figure = Figure((9, 1.4 + 0.32 * len(rows)), layout="constrained")
    axes = figure.subplots()
    bars = axes.barh(
        range(len(rows)), lengths, color=[_KIND_COLOURS.get(row.kind, "grey") for row in rows]
    )
    axes.bar_label(bars, fmt="%.4g", padding=3)
    names = [printable(row.name) + " (bound)" * (row.kind == "lower bound") for row in rows]
    axes.set_yticks(range(len(rows)), names, parse_math=False)
    axes.invert_yaxis()
    axes.margins(x=0.15)
    if in_deviations and max(lengths) > -10 * min(lengths):
        axes.set_xscale("symlog", linthresh=max(1, -min(lengths)))
    axes.set_xlabel(
        ("deviations above the mean of random codes" if in_deviations else "log2 of the value")
        + " (lower is better)"
    )
    axes.set_title(
        f"{LABELS[comparison.metric]} at n = {comparison.n}, kappa = {comparison.kappa}, eps = {comparison.eps:.6g}"
    )
    return figure
