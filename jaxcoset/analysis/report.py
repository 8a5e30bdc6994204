"""Every secrecy metric of a code, exactly where that is possible."""

import math
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, Generic, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from jaxcoset.algebra.binomial import Floats
from jaxcoset.algebra.bits import as_array
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.analysis.estimate import Leak
from jaxcoset.analysis.evaluators import Evaluator, FrameEvaluator, Sampling, evaluator_of
from jaxcoset.analysis.exact import ranks
from jaxcoset.analysis.frames import frame_notes, leak_behind_fec
from jaxcoset.analysis.metric_values import (
    LOGGED,
    MetricValues,
    channel_page,
    values_of,
    weights_page,
)
from jaxcoset.channels import (
    Channel,
    Channels,
    Erasure,
    each_of,
    eves_channels,
    label_of,
    matching_erasures,
)
from jaxcoset.codes.layers import credible_provenance
from jaxcoset.codes.nested import Code, checked_code, frame_of
from jaxcoset.codes.provenance import default_channel_notes, loose_limit_notes
from jaxcoset.compatibility import Picklable
from jaxcoset.errors import InputError
from jaxcoset.evidence import Evidence, weakest
from jaxcoset.inputs import checks, limits
from jaxcoset.text.page import Page, Shown
from jaxcoset.text.progress import progress_bar

# A float for one channel, or an array with the shape of `eps`.
Measured = TypeVar("Measured")

METRIC_NAMES = (*LOGGED, "equivocation", "min_entropy", *(f"log2_{name}" for name in LOGGED))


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
    _evaluator: Evaluator | None = field(
        default=None, repr=False
    )  # lets a plot draw other channels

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
        for channel, metrics in by_channel(self):
            page += [*channel_page(channel, metrics, self.k), ""]
        if isinstance(each_of(self.eve)[0], Erasure):
            page.append(f"Achievability gap: {self._gap_in_words()}")
        page += weights_page(
            self.generalized_hamming_weights, self.lightest_weight, self.lightest_weight_is_proven
        )
        page += [f"Note: {warning}" for warning in self.warnings]
        return page if page[-1] else page[:-1]

    def _gap_in_words(self) -> str:
        error = self.standard_errors.get("achievability_gap")
        if error is None:
            return f"{self.achievability_gap:.6g} (exact)"
        if self._gap_evidence == Evidence.SAMPLED:
            return f"{self.achievability_gap:.6g} (sampled, +/- {error:.2g})"
        return f"at most {self.achievability_gap:.3g}"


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
            is k/n. One run of sampling serves all of them.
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
    with progress_bar(progress, "Measuring") as update:
        report = report_of(evaluator_of(code, Sampling(samples, seed, update)), channels, shape)
    is_default = eps is None and eve is None
    provenance = credible_provenance(code)
    notes = default_channel_notes(provenance, code.k / code.n) if is_default else []
    for channel, metrics in by_channel(report):
        if (upper := metrics.upper_bounds.get("equivocation_loss")) is not None:
            lower = metrics.lower_bounds["equivocation_loss"]
            notes += loose_limit_notes(provenance, channel, lower, upper)
    return replace(report, warnings=(*notes, *report.warnings))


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
    if matching_erasures(channel).is_exact:
        return evaluator.at(channel.equivalent_eps)

    from jaxcoset.analysis.noisy.leak import leak_on

    if channel not in evaluator.noisy_leaks:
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
        return (
            found
            if gap.evidence == Evidence.EXACT
            else found | {"achievability_gap": float(of_gap)}
        )

    profile = evaluator.profile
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
        warnings=tuple(
            f"at {label_of(channel)}, {text}"
            for channel, metrics in measured.items()
            for text in metrics.warnings
        )
        + (
            frame_notes(evaluator.code, evaluator.origin)
            if isinstance(evaluator, FrameEvaluator)
            else ()
        ),
        lightest_weight=evaluator.lightest.weight,
        lightest_weight_is_proven=evaluator.lightest.is_proven,
        generalized_hamming_weights=None
        if profile is None
        else ranks.generalized_hamming_weights(profile),
        weight_distribution=evaluator.weight_distribution(),
        _each=each,
        _gap_evidence=gap.evidence,
        _evaluator=evaluator,
    )
