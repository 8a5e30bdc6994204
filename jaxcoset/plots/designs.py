"""The course of a design, and the figures of a sweep."""

import math
from typing import TYPE_CHECKING

import numpy as np

from jaxcoset.analysis.distance import random_distance
from jaxcoset.channels.binary import Erasure, each_of, label_of
from jaxcoset.channels.uneven import is_uneven
from jaxcoset.plots.axes import DECADES_PER_BIT, axes_or_new, label_as_powers, note_below
from jaxcoset.plots.channel import leakage
from jaxcoset.support.errors import InputError
from jaxcoset.support.evidence import Evidence
from jaxcoset.support.limits import Size
from jaxcoset.support.page import LABELS, figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jaxcoset.descent.solver import DescentPath
    from jaxcoset.designing.result import Design
    from jaxcoset.designing.sweep_result import Sweep

_MOST_CURVES = 256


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


def sweep(found: "Sweep", ax: "Axes | None" = None, *, gap: bool = False) -> "Axes":
    """Draw each length's figure, beside the bound and random codes.

    Args:
        found: From `sweep`.
        ax: Where to draw. The default is a new figure.
        gap: Whether to draw the equivocation loss divided by n, which at eps = k/n is the achievability gap.

    Returns:
        The axes.

    Example:
        >>> jc.plots.sweep(jc.sweep([3, 4], k=1)).get_title()
        'k = 1'
    """
    from jaxcoset.designing.result import relative_error_of
    from jaxcoset.designing.sweep_result import caveats_of

    if gap and found.metric != "equivocation_loss":
        raise InputError(
            f'the gap is the loss divided by n, so sweep with metric="equivocation_loss"; got {found.metric}'
        )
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
        figures = DECADES_PER_BIT * np.array(logs) - gap * np.log10(lengths)[:, None]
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
    errors = np.array(list(map(relative_error_of, found.designs)))
    is_limit = [
        one.value_evidence not in (Evidence.EXACT, Evidence.SAMPLED) for one in found.designs
    ]
    points = np.array([lengths, figures[:, 0] if is_plain else 10 ** figures[:, 0]])
    if errors.any():
        bars = errors * (1 / math.log(10) if is_plain else points[1])
        ax.errorbar(
            points[0, errors > 0],
            points[1, errors > 0],
            bars[errors > 0],
            fmt="none",
            capsize=3,
            label="sampled, ± standard error",
        )
    if any(is_limit):
        ax.plot(*points[:, is_limit], "C0v", label="only an upper limit")
    if is_plain and found.metric != "distance":
        label_as_powers(ax)
    fixed = f"k = {first.k}" if first.k == last.k else f"kappa = {first.kappa}"
    is_at_capacity = all(one.eve == Erasure(one.code.k / one.code.n) for one in found.designs)
    label = "achievability gap, l / n" if is_at_capacity else "equivocation loss / n"
    ax.set(
        title=fixed
        if first.k == last.k or first.kappa == last.kappa
        else f"k / n = {last.k / last.n:.3g}",
        xlabel="length, n",
        ylabel=label if gap else LABELS.get(found.metric, "minimum distance"),
    )
    eves = "erasures at eps = k/n" if is_at_capacity else " or ".join(first.provenance["eve"])
    note_below(ax, [f"Eve is on {eves}."] * (found.metric != "distance") + caveats_of(found))
    ax.legend()
    return ax
