"""A report in words."""

import math
from typing import TYPE_CHECKING

from jaxcoset.analysis.figures import Figures
from jaxcoset.channels import Channel, Erasure, in_words
from jaxcoset.text.labels import LABELS, number
from jaxcoset.text.page import Page, Table

if TYPE_CHECKING:
    from jaxcoset.analysis.report import Report

_WEIGHTS_SHOWN = 12
_LEAKS_SHOWN = 8
_LIMITS_ONLY = {"bounded": "proven limits", "limits": "sampled, 95% limits; no estimate"}
# A figure that falls as the leak rises is known by its lower limit.
_FALLING = ("equivocation", "min_entropy", "no_leak_probability")
_SMALL_SHORTFALL = 1e-4


def report_page(report: "Report", each: list[tuple[Channel, Figures]]) -> Page:
    """Every figure, and how well it is known."""
    page: Page = []
    for channel, figures in each:
        page += [f"When Eve {in_words(channel)}:", _figures_table(figures, report.k)]
        page += [*_likeliest_leaks(figures), ""]
    if isinstance(each[0][0], Erasure):
        page.append(f"Achievability gap: {_gap(report)}")
    if (weights := report.generalized_hamming_weights) is not None:
        listed = [*map(str, weights[:_WEIGHTS_SHOWN]), "..."][: len(weights)]
        page.append(f"Fewest bits that Eve must see to learn 1, 2, ... bits: {', '.join(listed)}")
    elif report.lightest_weight is not None:
        how = (
            "proven"
            if report.lightest_weight_is_proven
            else "the lightest codeword seen; there may be lighter"
        )
        page.append(f"Fewest bits from which Eve learns anything: {report.lightest_weight} ({how})")
    page += [f"Note: {warning}" for warning in report.warnings]
    return page if page[-1] else page[:-1]


def _gap(report: "Report") -> str:
    error = report.standard_errors.get("achievability_gap")
    if error is None:
        return f"{report.achievability_gap:.6g} (exact)"
    if report.evidence["achievability_gap"] == "sampled":
        return f"{report.achievability_gap:.6g} (sampled, +/- {error:.2g})"
    return f"at most {report.achievability_gap:.3g}"


def _figures_table(figures: Figures, k: int) -> Table:
    names = [name for name in LABELS if name in figures.values]
    return Table([[LABELS[name], *_cells(name, figures, k)] for name in names])


def _likeliest_leaks(figures: Figures) -> Page:
    chances = figures.distribution
    if chances is None or figures.evidence["equivocation_loss"] == "limits":
        return []
    likeliest = sorted((-chances).argsort(kind="stable")[:_LEAKS_SHOWN])
    listed = ", ".join(f"{bits}: {chances[bits]:.3g}" for bits in likeliest if chances[bits])
    return [Table([["likeliest leaks (bits: chance)", listed]])]


def _cells(name: str, figures: Figures, k: int) -> tuple[str, str]:
    evidence, lead = figures.evidence[name], ""
    is_falling = name in _FALLING
    shortfall = f"{name}_loss"
    if -math.inf < figures.values.get(f"log2_{shortfall}", 0) < math.log2(_SMALL_SHORTFALL):
        # Nearly full: the digits are in what it lacks.
        name, lead = shortfall, f"{k} - "

    def shown(table: dict[str, float], digits: int) -> str:
        return number(table.get(name, math.nan), table.get(f"log2_{name}"), digits)

    if evidence == "exact":
        return lead + shown(figures.values, 10), "exact"
    lower, upper = shown(figures.lower_bounds, 4), shown(figures.upper_bounds, 4)
    if evidence == "sampled":
        return lead + shown(figures.values, 6) + _spread(
            name, figures
        ), f"sampled, 95% limits {lower} to {upper}"
    if lead:
        return f"> {lead}{upper}", _LIMITS_ONLY[evidence]
    if is_falling:
        return f"> {lower}", f"{_LIMITS_ONLY[evidence]}; at most {upper}"
    return f"< {upper}", f"{_LIMITS_ONLY[evidence]}; at least {lower}"


def _spread(name: str, figures: Figures) -> str:
    error = figures.errors[name]
    if 0 < error < math.inf:
        return f" +/- {error:.2g}"
    return f" +/- {100 * math.log(2) * figures.errors.get(f'log2_{name}', 0):.2g}%"
