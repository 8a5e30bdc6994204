"""The picture of a link: what Eve learns and what Bob loses, as the channel changes."""

import math
from typing import TYPE_CHECKING

import numpy as np

from jaxcoset.algebra.binomial import Floats, log_of
from jaxcoset.analysis.guarantee import guarantee
from jaxcoset.analysis.simulation import simulate
from jaxcoset.channels import Channel, each_of
from jaxcoset.codes.nested import NestedCode, frame_of, outer_of
from jaxcoset.errors import InputError
from jaxcoset.evidence import Evidence
from jaxcoset.inputs.limits import DEFAULT_RISK
from jaxcoset.plots.reports import DECADES_PER_BIT, axes_or_new, plotted_axis, show_down_to

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jaxcoset.designing.result import Design

_POINTS = 31
# Simulated points lie this far from Bob's channel toward Eve's. They take a few seconds in all.
_SIMULATED_SHARES, _SIMULATED_WORDS, _SIMULATED_ERRORS = (0.04, 0.08, 0.13, 0.2), 2048, 20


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

    eves, risk = (
        _around(eve, bob),
        found.risk if found.evidence == Evidence.ENSEMBLE else DEFAULT_RISK,
    )
    logs = [
        guarantee([one], sent, code.k, code.kappa, is_uniform=is_uniform).log_bound(risk)
        for one in eves
    ]
    ax.plot(
        places(eves),
        _decades(np.minimum(logs, math.log(code.k))),
        "C3",
        label=f"Eve's leak in bits, at a risk of {risk:.1g}",
    )
    marks = [found.log2_loss_bound * DECADES_PER_BIT]
    ax.plot(
        places([eve]), marks, "*", color="C3", markersize=13, label=f"designed for Eve on {eve}"
    )

    if bob is not None and isinstance(code, NestedCode):
        bobs, is_sampled = _around(bob, eve), found.error_evidence == Evidence.SAMPLED
        bounds = np.array([outer_of(code).error_bound(one, DEFAULT_RISK) for one in bobs])
        label = "Bob's error rate" + ", without the list" * is_sampled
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
        ax.plot(
            places([bob]),
            marks[1:],
            "*",
            color="C0",
            markersize=13,
            label=f"designed for Bob on {bob}",
        )
    ax.set(
        xlabel=plotted_axis(eve).label if is_alike else "capacity of the channel",
        ylabel="upper bound",
        title=f"n = {sent}, k = {code.k}",
    )
    show_down_to(ax, min(filter(math.isfinite, marks)), code.k)
    ax.legend(fontsize="small")
    return ax


def _decades(logs: Floats) -> Floats:
    return logs / math.log(10)


def _around(channel: Channel, other: Channel | None) -> list[Channel]:
    """Noisy channels of one kind, over a range that holds the other one too if it is of that kind."""
    axis = plotted_axis(channel)
    ends = [plotted_axis(one).place for one in (channel, other) if isinstance(one, type(channel))]
    places = np.union1d(np.linspace(*axis.plotted_range(min(ends), max(ends)), _POINTS), ends)
    return [one for one in map(axis.channel_at, places) if one.equivalent_eps not in (0, 1)]


def _toward(bob: Channel, eve: Channel) -> list[Channel]:
    axis = plotted_axis(bob)
    worst = eve if type(eve) is type(bob) else min(_around(bob, eve), key=lambda one: one.capacity)
    gap = plotted_axis(worst).place - axis.place
    return [axis.channel_at(axis.place + share * gap) for share in _SIMULATED_SHARES]
