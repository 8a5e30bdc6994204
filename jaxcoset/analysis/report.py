"""`evaluate` and its report: every metric of a code, as floats by name and in words."""

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, Generic, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxcoset.algebra.binomial import Floats
from jaxcoset.algebra.bits import as_array
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.analysis import ranks, sums
from jaxcoset.analysis.estimate import DIGITS, Estimate, Leak, Sampling
from jaxcoset.analysis.evaluators import (
    Evaluator,
    FrameEvaluator,
    Lightest,
    NestedEvaluator,
    PlainEvaluator,
    evaluator_of,
    frame_notes,
    leak_behind_fec,
)
from jaxcoset.channels.binary import (
    Channel,
    Channels,
    Erasure,
    each_of,
    eves_channels,
    in_words,
    label_of,
    matching_erasures,
    warn_if_by_position,
)
from jaxcoset.channels.symbols import prepare
from jaxcoset.channels.uneven import check_length, is_uneven
from jaxcoset.codes.layers import credible_provenance
from jaxcoset.codes.nested import Code, checked_code, frame_of
from jaxcoset.codes.provenance import default_channel_notes, designed_for, loose_limit_notes
from jaxcoset.metrics import METRICS
from jaxcoset.support import checks, limits, precise
from jaxcoset.support.errors import InputError
from jaxcoset.support.evidence import Evidence, weakest
from jaxcoset.support.migration import Picklable
from jaxcoset.support.names import public
from jaxcoset.support.page import LABELS, Page, Shown, Table, number
from jaxcoset.support.progress import progress_bar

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


# A float for one channel, or an array with the shape of `eps`.
Measured = TypeVar("Measured")

METRIC_NAMES = (*LOGGED, "equivocation", "min_entropy", *(f"log2_{name}" for name in LOGGED))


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


@public
@dataclass(frozen=True, eq=False)
class Report(Shown, Picklable, Generic[Measured]):
    """What a code leaks. Each metric is a float, or an array with the shape of `eps`.

    Where only limits are known, a metric is the cautious one of them. `evidence` says which are so.
    A metric that can pass the range of a float also has its base-2 logarithm, named `log2_...`.

    Attributes:
        n: Bits in a word.
        k: Bits in a message.
        kappa: Random bits in a word.
        eve: Eve's channel, or a tuple of them.
        eps: Her erasure probability. On another channel, the one with the same chi2, or NaN.
        equivocation_loss: The bits that she learns on average, I(M; Z).
        equivocation: The bits that stay hidden, k less the loss.
        chi2: The chi-squared divergence of her posterior from the uniform distribution.
        total_variation: The mean distance between those two, from 0 to 1.
        no_leak_probability: The probability that she learns nothing. It is NaN except on erasures.
        guess_probability: Her best chance to guess the whole message.
        min_entropy: Minus log2 of that probability, in bits.
        min_entropy_loss: k less the min-entropy, in bits. It keeps its digits when it is tiny.
        achievability_gap: The loss over n, always on erasures at eps = k/n.
        lightest_weight: The fewest bits from which she learns anything, as far as was found. It is
            None for a nested code of more than 24 bits.
        lightest_weight_is_proven: Whether no fewer bits can tell her anything.
        standard_errors: By name, for each metric that is not exact. Where only limits are known,
            the distance between them.
        lower_bounds: By name, for each metric that is not exact. With `upper_bounds` they hold
            with 95% confidence, or for certain if the evidence is "bounded".
        upper_bounds: The same, from above. They allow for codewords that a sample could miss.
        warnings: What a reader of the metrics should know.
        generalized_hamming_weights: The fewest bits from which she learns 1, 2, ... bits, (k,), or
            None if they were not counted.
        weight_distribution: The codewords of each weight in the row space of the matrix that has
            fewer rows, (n + 1,), or None if they were not counted.
    """

    n: int
    k: int
    kappa: int
    eps: Measured
    equivocation_loss: Measured
    equivocation: Measured
    chi2: Measured
    log2_chi2: Measured
    total_variation: Measured
    no_leak_probability: Measured
    guess_probability: Measured
    log2_guess_probability: Measured
    achievability_gap: float
    standard_errors: dict[str, Measured]
    upper_bounds: dict[str, Measured]
    warnings: tuple[str, ...]
    generalized_hamming_weights: Integers | None = field(repr=False)
    weight_distribution: Integers | None = field(repr=False)
    _each: tuple[MetricValues, ...] = field(repr=False)
    eve: Channel | tuple[Channel, ...]
    lower_bounds: dict[str, Measured]
    log2_equivocation_loss: Measured
    log2_total_variation: Measured
    log2_no_leak_probability: Measured
    min_entropy: Measured
    min_entropy_loss: Measured
    log2_min_entropy_loss: Measured
    lightest_weight: int | None
    lightest_weight_is_proven: bool
    _gap_evidence: Evidence = field(repr=False)
    _designed_for: tuple[Channel, ...] = field(default=(), repr=False)  # if no channel was given
    # It lets a plot draw other channels.
    _evaluator: Evaluator | None = field(default=None, repr=False)

    @property
    def evidence(self) -> dict[str, Evidence]:
        """By name, how well each metric is known. With several channels it is the weakest among them."""
        found = {
            name: weakest(*kinds)
            for name in METRIC_NAMES
            if (kinds := [one.evidence[name] for one in self._each if name in one.evidence])
        }
        is_exact = "achievability_gap" not in self.standard_errors
        return found | {"achievability_gap": Evidence.EXACT if is_exact else self._gap_evidence}

    @property
    def exact(self) -> dict[str, bool]:
        """By name, whether each metric is exact."""
        return {name: evidence == Evidence.EXACT for name, evidence in self.evidence.items()}

    @property
    def base_code_distance(self) -> int | None:
        """The least weight that was found in the base code, which G generates. None unless the code is plain.

        It is the minimum distance if the weights were counted, and else an upper bound on that.
        """
        return self._base_lightest.weight

    @cached_property
    def _base_lightest(self) -> Lightest:
        is_plain = isinstance(self._evaluator, PlainEvaluator)
        return self._evaluator.lightest_in_base_code() if is_plain else Lightest(None, False)  # type: ignore[union-attr]

    def __getstate__(self) -> dict[str, Any]:
        if self.weight_distribution is not None:  # then it takes no time
            _ = self._base_lightest
        return super().__getstate__()

    @cached_property
    def weight_counts(self) -> NDArray | None:
        """How many words of the code that H generates have each weight, exactly, (n + 1,).

        They are Python's integers if k is above 62. It is None if they cannot be counted, and if k is
        the large side of a code of more than 4096 bits.
        """
        size, small = limits.Size(self.n, self.kappa), self.weight_distribution
        if small is None or size.parity_side:
            return small
        if self.n > limits.LARGE_SIDE_COUNTS_LENGTH:
            return None
        terms = tuple(
            (weight, count) for weight, count in enumerate(small.tolist()) if weight and count
        )
        counts = {0: 1} | dict(sums.leaking_terms(size, terms, self.n))
        return np.array(
            [counts.get(w, 0) for w in range(self.n + 1)], np.int64 if self.k < 63 else object
        )

    @cached_property
    def leak_distribution(self) -> Floats:
        """The probability that Eve learns exactly b bits, (..., k + 1); sampled if the loss is.

        It is NaN where it is not known: except on erasures, and for a long nested code.
        """
        padded = np.full((len(self._each), self.k + 1), np.nan)
        for row, one in zip(padded, self._each, strict=True):
            if one.distribution is not None:
                row[:] = np.pad(one.distribution, (0, self.k + 1 - len(one.distribution)))
        return padded.reshape(*np.asarray(self.eps).shape, self.k + 1)

    def _page(self) -> Page:
        page: Page = []
        for channel, metrics in (designed := on_designed_channels(self)):
            page += ["It was designed for this channel.", *channel_page(channel, metrics, self.k)]
            page += [*(f"Note: {warning}" for warning in metrics.warnings), ""]
        for channel, metrics in by_channel(self):
            page += ["The default channel is erasures at eps = k/n."] * bool(designed)
            page += [*channel_page(channel, metrics, self.k), ""]
        if isinstance(each_of(self.eve)[0], Erasure):
            page.append(f"Achievability gap: {self._gap_in_words()}")
        page += weights_page(
            self.generalized_hamming_weights, self.lightest_weight, self.lightest_weight_is_proven
        )
        if self._base_lightest.weight:
            dual = Lightest(self.lightest_weight, self.lightest_weight_is_proven)
            page += [
                f"The base code, which G generates: {_parameters(self.n, self.kappa, self._base_lightest)}",
                f"Its dual, which H generates: {_parameters(self.n, self.k, dual)}",
            ]
        page += [f"Note: {warning}" for warning in self.warnings]
        return page if page[-1] else page[:-1]

    def _gap_in_words(self) -> str:
        error = self.standard_errors.get("achievability_gap")
        if error is None:
            return f"{self.achievability_gap:.6g} (exact)"
        if self._gap_evidence == Evidence.SAMPLED:
            return f"{self.achievability_gap:.6g} (sampled, +/- {error:.2g})"
        return f"at most {number(self.achievability_gap, digits=3, round_up=True)}"


@overload
def evaluate(
    code: Code,
    eps: float | None = ...,
    *,
    eve: Channel | None = ...,
    samples: int | None = ...,
    seed: int = ...,
    progress: bool = ...,
) -> Report[float]: ...


@overload
def evaluate(
    code: Code,
    eps: ArrayLike | None = ...,
    *,
    eve: Channels | None = ...,
    samples: int | None = ...,
    seed: int = ...,
    progress: bool = ...,
) -> Report[Any]: ...


def evaluate(
    code: Code,
    eps: ArrayLike | None = None,
    *,
    eve: Channels | None = None,
    samples: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Report:
    """Measure what a code leaks: exactly where that is possible, and else by sampling.

    Args:
        code: A `CosetCode` or a `NestedCode`. For a layer in front of an FEC, the report has
            limits for the whole link.
        eps: The probability that Eve loses a bit: a number or an array, 0 and 1 included. The default
            is k/n, and the printed report then starts with any other channel that the code was
            designed for. One run of sampling serves all of them.
        eve: Her channel, or a list of channels, in place of `eps`.
        samples: The draws for metrics that cannot be exact. Four times as many halve the standard
            errors. The default takes a few seconds.
        seed: The same seed gives the same metrics.
        progress: Whether a long run shows a bar.

    Returns:
        Every metric, and how well it is known. Print it for a table.

    Example:
        >>> report = jc.evaluate(jc.CosetCode([[1, 1, 1]]), eps=0.5)
        >>> round(report.equivocation_loss, 6), report.exact["equivocation_loss"]
        (0.625, True)
    """
    if checked_code(code).n > limits.LENGTH:
        raise InputError(f"the code has n = {code.n}, past the limit of 2^20 for evaluate")
    given = None if eps is None else as_array("eps", eps, object)
    rates, is_layer = None if given is None else given.ravel(), frame_of(code) is not None
    channels = eves_channels(rates, eve, code.k / code.n, is_behind_fec=is_layer)
    shape: tuple[int, ...] = (len(channels),) if isinstance(eve, list | tuple) else ()
    if given is not None:
        shape = given.shape
    samples, seed = checks.sample_count(samples), checks.seed(seed)
    for channel in channels:
        check_length(channel, code.n)
    warn_if_by_position(channels, code.n)
    with progress_bar(progress, "Measuring") as update:
        prepare(channels, update)
        report = report_of(
            evaluator_of(code, Sampling(samples, seed, update, True)), channels, shape
        )
    is_default = eps is None and eve is None
    provenance = credible_provenance(code)
    notes = default_channel_notes(provenance, code.k / code.n) if is_default else []
    for channel, metrics in by_channel(report):
        if (upper := metrics.upper_bounds.get("equivocation_loss")) is not None:
            lower = metrics.lower_bounds["equivocation_loss"]
            notes += loose_limit_notes(provenance, channel, lower, upper)
    designed = [
        one for one in designed_for(provenance) if is_default and str(one) != str(channels[0])
    ]
    return replace(report, warnings=(*notes, *report.warnings), _designed_for=tuple(designed))


def on_designed_channels(report: Report) -> list[tuple[Channel, MetricValues]]:
    """For a report on the default channel, the figures on those that the code was designed for.

    They can take seconds of sampling, so they wait until a page or the JSON needs them.
    """
    if "_on_designed" not in vars(report) and report._evaluator is not None:
        with suppress(InputError):  # a file may name a channel that does not fit its code
            vars(report)["_on_designed"] = [
                (eve, values_of(leak_of(report._evaluator, eve), report.k))
                for eve in dict.fromkeys(report._designed_for)
            ]
    return vars(report).get("_on_designed", [])


def by_channel(report: Report) -> list[tuple[Channel, MetricValues]]:
    """Each of a report's channels, with its figures."""
    return list(zip(each_of(report.eve), report._each, strict=True))


def evaluator_behind(report: Report) -> Evaluator | None:
    """What can measure a report's code on other channels. A pickle does not keep it."""
    return report._evaluator


def leak_of(evaluator: Evaluator, channel: Channel) -> Leak:
    """The leak on any channel. Erasures alone load no SciPy."""
    if isinstance(evaluator, FrameEvaluator):
        return leak_behind_fec(evaluator.code, evaluator.origin, channel)
    assert isinstance(evaluator, PlainEvaluator | NestedEvaluator)
    check_length(channel, evaluator.code.n)
    if not is_uneven(channel) and matching_erasures(channel).is_exact:
        return evaluator.at(channel.equivalent_eps)
    if channel not in evaluator.noisy_leaks:
        from jaxcoset.analysis.noisy import leak_on

        evaluator.noisy_leaks[channel] = leak_on(evaluator, channel)
    return evaluator.noisy_leaks[channel]


def report_of(
    evaluator: Evaluator, channels: tuple[Channel, ...], shape: tuple[int, ...]
) -> Report:
    """The report of an evaluator's code, with each metric in the given shape."""
    code = evaluator.code
    measured = {one: values_of(leak_of(evaluator, one), code.k) for one in dict.fromkeys(channels)}
    each = tuple(measured[channel] for channel in channels)
    gap = evaluator.at(code.k / code.n).loss.mapped(lambda loss: loss / code.n)

    def shaped(values: list[float]) -> Any:
        return np.reshape(values, shape) if shape else values[0]

    def gathered(table: str, of_gap: Decimal) -> dict[str, Any]:
        """A table of the metrics that are not exact on every channel."""

        def entry(one: MetricValues, name: str) -> float:
            if_exact = 0.0 if table == "errors" else one.values.get(name, math.nan)
            return getattr(one, table).get(name, if_exact)

        names = [name for name in METRIC_NAMES if any(name in one.errors for one in each)]
        found = {name: shaped([entry(one, name) for one in each]) for name in names}
        if gap.evidence != Evidence.EXACT:
            found["achievability_gap"] = float(of_gap)
        return found

    notes = [f"at {label_of(eve)}, {text}" for eve in measured for text in measured[eve].warnings]
    if isinstance(evaluator, FrameEvaluator):
        notes += frame_notes(evaluator.code, evaluator.origin, channels)
    profile = evaluator.profile
    hierarchy = None if profile is None else ranks.generalized_hamming_weights(profile)
    return Report(
        n=code.n,
        k=code.k,
        kappa=code.kappa,
        eve=channels if shape else channels[0],
        eps=shaped([channel.equivalent_eps for channel in channels]),
        **{name: shaped([one.values.get(name, math.nan) for one in each]) for name in METRIC_NAMES},
        achievability_gap=float(gap.value),
        standard_errors=gathered("errors", gap.error),
        lower_bounds=gathered("lower_bounds", gap.lower),
        upper_bounds=gathered("upper_bounds", gap.upper),
        warnings=tuple(notes),
        lightest_weight=evaluator.lightest.weight,
        lightest_weight_is_proven=evaluator.lightest.is_proven,
        generalized_hamming_weights=hierarchy,
        weight_distribution=evaluator.weight_distribution(),
        _each=each,
        _gap_evidence=gap.evidence,
        _evaluator=evaluator,
    )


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
    has_only_limits = metric.evidence in (Evidence.BOUNDED, Evidence.LIMITS)
    return metric._replace(value=metric.lower) if has_only_limits else metric


def _enter(metrics: MetricValues, name: str, estimate: Estimate) -> None:
    forms: dict[str, Callable[[Decimal], float]] = {name: float}
    if name in LOGGED:
        forms[f"log2_{name}"] = precise.log2
    for key, form in forms.items():
        metrics.values[key], metrics.evidence[key] = form(estimate.value), estimate.evidence
        if estimate.evidence != Evidence.EXACT:
            metrics.lower_bounds[key] = form(estimate.lower)
            metrics.upper_bounds[key] = form(estimate.upper)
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


def _parameters(n: int, k: int, lightest: Lightest) -> str:
    if lightest.is_proven:
        return f"[{n}, {k}, {lightest.weight}] (exact)"
    return f"[{n}, {k}, at most {lightest.weight}] (the lightest codeword seen)"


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

    def shown(table: dict[str, float], digits: int, **rounding: bool) -> str:
        return number(table.get(name, math.nan), table.get(f"log2_{name}"), digits, **rounding)

    if evidence == Evidence.EXACT:
        return lead + shown(metrics.values, 10), Evidence.EXACT
    lower = shown(metrics.lower_bounds, 4, round_down=True)
    upper = shown(metrics.upper_bounds, 4, round_up=True)
    if evidence == Evidence.SAMPLED:
        estimate = lead + shown(metrics.values, 6) + _spread(name, metrics)
        return estimate, f"sampled, 95% limits {lower} to {upper}"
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
