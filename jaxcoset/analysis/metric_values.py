"""The metrics of a report on one channel: as floats by name, and in words."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal

from jaxcoset import precise
from jaxcoset.algebra.binomial import Floats
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.analysis.estimate import DIGITS, Estimate, Leak
from jaxcoset.channels import Channel, in_words
from jaxcoset.compatibility import Picklable
from jaxcoset.evidence import Evidence
from jaxcoset.metrics import METRICS
from jaxcoset.text.page import LABELS, Page, Table, number

# These can pass the range of a float, so each has a twin whose name starts with "log2_".
LOGGED = (
    "equivocation_loss",
    "chi2",
    "total_variation",
    "no_leak_probability",
    "guess_probability",
    "min_entropy_loss",
)
_LEAST_FLOAT = Decimal(sys.float_info.min)
_WEIGHTS_SHOWN = 12
_LEAKS_SHOWN = 8
_LIMITS_ONLY = {
    Evidence.ENSEMBLE: "for nearly all draws",
    Evidence.BOUNDED: "proven limits",
    Evidence.LIMITS: "sampled, 95% limits; no estimate",
}
# A metric that falls as the leak rises is known by its lower limit.
_FALLING = ("equivocation", "min_entropy", "no_leak_probability")
_SMALL_SHORTFALL = 1e-4


@dataclass
class MetricValues(Picklable):
    """Values by name, and what is known of those that are not exact."""

    distribution: Floats | None
    values: dict[str, float] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)
    upper_bounds: dict[str, float] = field(default_factory=dict)
    lower_bounds: dict[str, float] = field(default_factory=dict)
    evidence: dict[str, Evidence] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def values_of(leak: Leak, k: int) -> MetricValues:
    """Spell out every metric that follows from a leak."""
    metrics = MetricValues(leak.distribution, warnings=list(leak.warnings))
    min_entropy_loss = leak.advantage.mapped(precise.log2_of_one_plus)
    estimates = {
        "equivocation_loss": leak.loss,
        "equivocation": _equivocation(leak, k),
        "chi2": leak.chi2,
        "total_variation": leak.total_variation,
        "no_leak_probability": leak.no_leak,
        "guess_probability": metric_of("guess_probability", leak, k),
        "min_entropy": _min_entropy(leak, min_entropy_loss, k),
        "min_entropy_loss": min_entropy_loss,
    }
    for name, estimate in estimates.items():
        if estimate is not None:
            _enter(metrics, name, estimate)
    return metrics


def metric_of(name: str, leak: Leak, k: int) -> Estimate:
    """The metric that a design can minimise."""
    metric = METRICS[name]
    return getattr(leak, metric.leak_field).mapped(lambda value: metric.from_leak(value, k))


def _equivocation(leak: Leak, k: int) -> Estimate:
    by_subtraction = leak.loss.complement(k)
    if leak.equivocation is None:
        return by_subtraction
    return _falling(by_subtraction.within(leak.equivocation))


def _min_entropy(leak: Leak, loss: Estimate, k: int) -> Estimate:
    """-log2 of Eve's chance to guess, from its complement if she is nearly sure."""
    if leak.wrong_guess is None or leak.wrong_guess.upper > 0.5:
        return loss.complement(k)
    return _falling(
        leak.wrong_guess.mapped(lambda wrong: precise.log2_of_one_plus(wrong / (1 - wrong)))
    )


def _falling(metric: Estimate) -> Estimate:
    """Cautious about a metric that falls as the leak rises. It has no logarithm to keep tiny values."""
    if metric.upper and metric.upper < _LEAST_FLOAT:
        metric = Estimate.between(Decimal(0), _LEAST_FLOAT, proven=metric.is_proven)
    return (
        metric._replace(value=metric.lower)
        if metric.evidence in (Evidence.BOUNDED, Evidence.LIMITS)
        else metric
    )


def _enter(metrics: MetricValues, name: str, estimate: Estimate) -> None:
    forms: dict[str, Callable[[Decimal], float]] = {name: float}
    if name in LOGGED:
        forms[f"log2_{name}"] = precise.log2
    for key, form in forms.items():
        metrics.values[key], metrics.evidence[key] = form(estimate.value), estimate.evidence
        if estimate.evidence != Evidence.EXACT:
            metrics.lower_bounds[key], metrics.upper_bounds[key] = (
                form(estimate.lower),
                form(estimate.upper),
            )
    if estimate.evidence == Evidence.EXACT:
        return
    metrics.errors[name] = float(estimate.error)
    if estimate.upper:
        # A limit that is too small for a float must not read as a proof of zero.
        metrics.upper_bounds[name] = max(metrics.upper_bounds[name], math.ulp(0))
    if name in LOGGED:
        with precise.digits(DIGITS):
            relative = float(estimate.error / estimate.value) if estimate.value else math.inf
        metrics.errors[f"log2_{name}"] = relative / math.log(2)


def channel_page(channel: Channel, metrics: MetricValues, k: int) -> Page:
    """Every metric on one channel, and how well it is known."""
    names = [name for name in LABELS if name in metrics.values and not _says_nothing(name, metrics)]
    table = Table([[LABELS[name], *_cells(name, metrics, k)] for name in names])
    return [f"When Eve {in_words(channel)}:", table, *_likeliest_leaks(metrics)]


def _says_nothing(name: str, metrics: MetricValues) -> bool:
    """Whether a metric has only limits, and they allow both a perfect code and a useless one."""
    if metrics.evidence[name] not in _LIMITS_ONLY or name == "equivocation_loss":
        return False
    lower, upper = metrics.lower_bounds[name], metrics.upper_bounds[name]
    return lower <= 0 if name in _FALLING else upper >= 1 and lower < _SMALL_SHORTFALL


def weights_page(generalized: Integers | None, lightest: int | None, is_proven: bool) -> Page:
    """The generalized Hamming weights, or else the first of them."""
    if generalized is not None:
        listed = [*map(str, generalized[:_WEIGHTS_SHOWN]), "..."][: len(generalized)]
        return [f"Fewest bits that Eve must see to learn 1, 2, ... bits: {', '.join(listed)}"]
    how = "proven" if is_proven else "the lightest codeword seen; there may be lighter"
    return [f"Fewest bits from which Eve learns anything: {lightest} ({how})"] if lightest else []


def _likeliest_leaks(metrics: MetricValues) -> Page:
    probabilities = metrics.distribution
    if probabilities is None or metrics.evidence["equivocation_loss"] == Evidence.LIMITS:
        return []
    likeliest = sorted((-probabilities).argsort(kind="stable")[:_LEAKS_SHOWN])
    listed = ", ".join(
        f"{bits}: {probabilities[bits]:.3g}" for bits in likeliest if probabilities[bits]
    )
    return [Table([["likeliest leaks (bits: chance)", listed]])]


def _cells(name: str, metrics: MetricValues, k: int) -> tuple[str, str]:
    evidence, lead = metrics.evidence[name], ""
    is_falling = name in _FALLING
    shortfall = f"{name}_loss"
    if -math.inf < metrics.values.get(f"log2_{shortfall}", 0) < math.log2(_SMALL_SHORTFALL):
        # Nearly full: the digits are in what it lacks.
        name, lead = shortfall, f"{k} - "

    def shown(table: dict[str, float], digits: int) -> str:
        return number(table.get(name, math.nan), table.get(f"log2_{name}"), digits)

    if evidence == Evidence.EXACT:
        return lead + shown(metrics.values, 10), Evidence.EXACT
    lower, upper = shown(metrics.lower_bounds, 4), shown(metrics.upper_bounds, 4)
    if evidence == Evidence.SAMPLED:
        return lead + shown(metrics.values, 6) + _spread(
            name, metrics
        ), f"sampled, 95% limits {lower} to {upper}"
    if lead:
        return f"> {lead}{upper}", _LIMITS_ONLY[evidence]
    if is_falling:
        return f"> {lower}", f"{_LIMITS_ONLY[evidence]}; at most {upper}"
    return f"< {upper}", _LIMITS_ONLY[evidence] + ("" if lower == "0" else f"; at least {lower}")


def _spread(name: str, metrics: MetricValues) -> str:
    error = metrics.errors[name]
    if 0 < error < math.inf:
        return f" +/- {error:.2g}"
    return f" +/- {100 * math.log(2) * metrics.errors.get(f'log2_{name}', 0):.2g}%"
