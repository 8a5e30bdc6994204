"""A designed code, with its figures and its promise, and the page that it prints."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

from jaxcoset.analysis import sums
from jaxcoset.analysis.averages import is_mean_exact, which_random_codes
from jaxcoset.analysis.distance import forbidden_by
from jaxcoset.analysis.estimate import Sampling
from jaxcoset.analysis.evaluators import Evaluator, evaluator_of
from jaxcoset.analysis.report import Report, leak_of, metric_of, report_of
from jaxcoset.baselines import random_codes, random_values
from jaxcoset.channels.binary import (
    BinarySymmetric,
    Channel,
    Erasure,
    each_of,
    label_of,
    matching_erasures,
)
from jaxcoset.channels.symbols import secrecy_capacity
from jaxcoset.channels.uneven import is_uneven
from jaxcoset.codes.nested import Code, NestedCode, frame_of, outer_of
from jaxcoset.codes.provenance import assumptions, corrector_assumption, error_risk, is_corrector
from jaxcoset.designing.promise import Trace
from jaxcoset.metrics import METRICS, Problem
from jaxcoset.reference.distances import distance_entry
from jaxcoset.reference.published import published_rows
from jaxcoset.search.construction import Construction, construction_page
from jaxcoset.support import limits, precise
from jaxcoset.support.evidence import Evidence, weakest
from jaxcoset.support.limits import DEFAULT_RISK, Size
from jaxcoset.support.migration import Picklable
from jaxcoset.support.names import public
from jaxcoset.support.page import EVIDENCE, LABELS, Page, Shown, Table, figure, grounds_of, number

Made = TypeVar("Made", bound=Code, covariant=True)

# A design is set beside the median of this many random codes, up to a dimension at which that is quick.
_RANDOM_CODES, _QUICK_RANDOM_DIMENSION = 31, 14


class _Value(NamedTuple):
    value: Decimal
    evidence: Evidence
    relative_error: float = 0.0


def _on_first_use(compute: Callable[["Design"], Any]) -> Any:
    """A field that may take seconds of sampling, which a promise from bounds need not wait for."""
    return field(default=cached_property(compute), init=False, repr=False)


@public
@dataclass(frozen=True, eq=False)
class Design(Shown, Picklable, Generic[Made]):
    """A designed code. With several channels for Eve, a value is the geometric mean over them.

    A value that can pass the range of a float also has its base-2 logarithm, named `log2_...`.

    Attributes:
        code: A `CosetCode`, or a `NestedCode` if Bob's channel was given.
        metric: What was minimised. For "distance", the values and their bounds are those of chi2.
        eve: Eve's channel, or a tuple of them.
        eps: Her erasure probability. On another channel, the one with the same chi2, or NaN.
        value: The code's metric. That of a random draw is measured on first use.
        value_evidence: How well `value` is known. If only limits are known, it is the upper one.
        lower_bound: No code of this size has a lower metric.
        random_mean: The metric's mean over random codes: those with distinct nonzero columns if
            min(k, kappa) is at most 20 (10 for the loss), and else all codes. If
            `random_mean_is_bound`, it is an upper bound on that mean. It is NaN with `bob` or `fec`.
        optimal: True only where it is proven that no code of this size is better.
        loss_bound: The equivocation loss of a word is at most this many bits, on each channel.
        evidence: For `loss_bound`: "exact", "sampled" or "ensemble".
        risk: The chance that `loss_bound` is false, over the draw or the samples. It is at most the
            risk that was asked for, and 0 if the bound is proven for this code.
        shortest_possible: No code that meets the stated leak is shorter. It takes next to no
            account of Bob's errors. None without `leak`.
        bob: Bob's channel, or None.
        outer: The family of the outer code: "bch", "polar" or "random". None without `bob`.
        error_bound: Bob loses or mistakes at most this share of the words. None without `bob`.
        error_evidence: For `error_bound`: "exact", or else "sampled" or "ensemble" at the risk that was
            asked for. None without `bob`.
        ideal_length: An estimate of the length with an ideal outer code. None without `bob` and `leak`.
        min_entropy_loss_bound: The min-entropy of a message is at most this many bits short of k. It
            is exact where the weights are counted, and else holds for all but the share of draws that
            `risk=` allowed. None unless min-entropy was the target, or the metric of a plain code.
        distance: The minimum distance of the code that H generates. None unless that was the metric.
        distance_bound: No linear code of this size has a greater one. None likewise.
        construction: The group and the orbits that the code's small side is made of. None if no
            group describes it.
        interrupted: Whether Ctrl-C cut the work short.
        trace: The course of the work, for `jc.plots.design`.
    """

    code: Made
    metric: str
    eps: float | tuple[float, ...]
    lower_bound: float
    random_mean: float
    log2_lower_bound: float
    log2_random_mean: float
    optimal: bool
    interrupted: bool
    trace: Trace = field(repr=False)
    eve: Channel | tuple[Channel, ...]
    loss_bound: float
    log2_loss_bound: float
    evidence: Evidence
    risk: float
    shortest_possible: int | None
    bob: Channel | None
    outer: str | None
    error_bound: float | None
    error_evidence: Evidence | None
    ideal_length: int | None
    min_entropy_loss_bound: float | None = None
    distance: int | None = None
    distance_bound: int | None = None
    construction: Construction | None = field(default=None, repr=False)
    _terms: sums.Terms | None = field(default=None, repr=False)
    _exact_value: Decimal | None = field(default=None, repr=False)
    _evaluator: Evaluator | None = field(default=None, repr=False)
    value: float = _on_first_use(lambda self: float(self._measured.value))
    log2_value: float = _on_first_use(lambda self: precise.log2(self._measured.value))
    value_evidence: Evidence = _on_first_use(lambda self: self._measured.evidence)

    @cached_property
    def report(self) -> Report:
        """Every figure of the code on Eve's channels. It is measured on first use."""
        eves = each_of(self.eve)
        return report_of(self._evaluated(), eves, (len(eves),) if len(eves) > 1 else ())

    @property
    def random_mean_is_bound(self) -> bool:
        """Whether `random_mean` is only an upper bound, as for the loss on any channel but erasures."""
        return not is_mean_exact(self.metric, each_of(self.eve))

    @property
    def lightest_words(self) -> int | None:
        """How many words have the weight `distance`. None unless that was the metric."""
        if self.distance is None:
            return None
        size = Size(self.code.n, self.code.kappa)
        return sums.leaking_terms(size, self._terms or (), self.distance)[0][1]

    @cached_property
    def _measured(self) -> _Value:
        if self._exact_value is not None:
            return _Value(self._exact_value, Evidence.EXACT)
        leaks = [leak_of(self._evaluated(), eve) for eve in each_of(self.eve)]
        each = [metric_of(self.metric, leak, self.code.k) for leak in leaks]
        evidence = weakest(*(one.evidence for one in each))
        # The channels share their samples, so their errors do not average out.
        errors = [
            float(one.error / one.value)
            for one in each
            if one.evidence == Evidence.SAMPLED and one.value
        ]
        return _Value(
            sums.geometric_mean([one.value for one in each]), evidence, sum(errors) / len(each)
        )

    def _evaluated(self) -> Evaluator:
        evaluator = self._evaluator or evaluator_of(
            self.code, Sampling(seed=self.code.provenance["seed"])
        )
        vars(self)["_evaluator"] = evaluator
        return evaluator

    def _page(self) -> Page:
        return page_of(self)


def relative_error_of(found: Design) -> float:
    """The standard error of a sampled `value`, as a share of it. It is zero for any other."""
    return found._measured.relative_error if found.value_evidence == Evidence.SAMPLED else 0.0


def page_of(found: Design) -> Page:
    """What a design prints. If the request was to minimise a metric, the metric comes first."""
    code, frame, asked = found.code, frame_of(found.code), found.code.provenance
    page: Page = _interruption(found) if found.interrupted else []
    if is_corrector(asked) and all(isinstance(eve, BinarySymmetric) for eve in each_of(found.eve)):
        return [*page, *_corrector_page(found)]
    if frame:
        page.append(
            f"Designed a layer with k = {code.k}, kappa = {code.kappa} for the frame {frame}."
        )
    elif found.distance is not None:
        page.append(f"Designed a binary linear code [{code.n}, {code.k}, {found.distance}].")
    else:
        page.append(f"Designed a code with n = {code.n}, k = {code.k}, kappa = {code.kappa}.")
    page += _what_was_searched(found)
    if found.distance is not None:
        return [*page, *_distance_page(found)]
    is_link = bool(frame or found.bob or "leak" in asked)
    is_unmeasured = found.interrupted and found.evidence == Evidence.ENSEMBLE
    if not (is_link or "min_entropy_loss" in asked or is_unmeasured):
        over = ", geometric mean over Eve's channels" if isinstance(found.eve, tuple) else ""
        page += ["", f"{LABELS[found.metric]}{over} (lower is better):", _comparison(found), ""]
    page += [Table(_answers(found)), *_above_capacity(found)]
    page += assumptions(
        each_of(found.eve),
        found.bob,
        frame,
        is_link=is_link,
        is_corrector=found.min_entropy_loss_bound is not None,
    )
    return page


def _interruption(found: Design) -> Page:
    asked = found.code.provenance
    bounds = {"leak": found.loss_bound, "min_entropy_loss": found.min_entropy_loss_bound or 0}
    missed = [name for name, bound in bounds.items() if bound > asked.get(name, math.inf)]
    missed += ["distance"] * ((found.distance or 0) < asked.get("distance", 0))
    return [
        "The design was interrupted. This is the best code so far.",
        *(f"It misses the stated {name.replace('_', ' ')} of {asked[name]:g}." for name in missed),
    ]


def _what_was_searched(found: Design) -> Page:
    """Say so if the search was not the one that the request suggests."""
    size, asked = Size(found.code.n, found.code.kappa), found.code.provenance
    page: Page = []
    if not size.has_search and (found.distance or found.trace.values.size):
        among = "some cyclic codes and " * bool(found.distance) + "a few random draws"
        page.append(
            f"This size gets no search, which needs n of at most {limits.SHORT_CODE_LENGTH}, or k or "
            f"n - k of at most {limits.TABLE_DIMENSION}. The code is the best of {among}."
        )
    if searched := asked.get("searched_metric"):
        page.append(
            f"It was chosen for its {LABELS[searched]}, since the {LABELS[found.metric]} can be "
            f"minimised only on independent erasures, and if k or kappa is at most {limits.SUBSPACES_DIMENSION}."
        )
    elif found.random_mean_is_bound and found.trace.values.size:
        page.append("It was chosen for its loss on the erasure channel that has the same chi2.")
    if asked.get("strategy") == "for the mean rate":
        page.append(
            "It is the design for the mean rate of erasures, and was not fitted to their positions."
        )
    if asked.get("distance") == 1 and size.kappa == 1:
        page.append(
            "The code with k = n has the distance 1 too. It is left out, since it has no checks."
        )
    return page


def _distance_page(found: Design) -> Page:
    n, k, bound = found.code.n, found.code.k, found.distance_bound or 0
    d, words = found.distance or 0, found.lightest_words
    forbids = forbidden_by(n, k, bound + 1)
    rows = [
        ["distance", str(d), "exact" + ", and optimal" * (d == bound)],
        [f"words of weight {d}", f"{words:,}", "exact" + ", and optimal" * found.optimal],
        [
            "upper bound",
            str(bound),
            "no linear code of this size has more" + f", by {forbids}" * bool(forbids),
        ],
    ]
    side = "generator" if Size(n, n - k).parity_side else "parity-check"
    page: Page = ["", Table(rows), *construction_page(found.construction, side)]
    if (stored := distance_entry(n, k)) and stored.distance > d:
        command = f"jaxcoset catalogue --n {n} --k {k} --metric distance"
        page += [
            "",
            f"The catalogue has a better code, [{n}, {k}, {stored.distance}]. See: {command}",
        ]
    page += ["", "In Python, its generator matrix is code.parity_check_matrix."]
    if found.eve != Erasure(k / n):
        page += [Table(_answers(found)), *assumptions(each_of(found.eve))]
    return page


def _corrector_page(found: Design) -> Page:
    n, k = found.code.n, found.code.k
    short = number(found.loss_bound, found.log2_loss_bound, 3, round_up=True)
    fewest = f"no linear corrector with this output needs fewer than {found.shortest_possible}"
    is_void = found.loss_bound >= k
    rows = [
        ["raw bits", str(n), fewest],
        ["output bits", str(k), f"{k / n:.3g} for each raw bit"],
        [
            "min-entropy",
            "nothing is promised" if is_void else f"at most {short} bits short of {k}",
            grounds_of(found.evidence, found.risk),
        ],
    ]
    return [
        f"Designed a corrector with n = {n}, k = {k}. It multiplies each {n} raw bits by its matrix H.",
        Table(rows),
        corrector_assumption(each_of(found.eve)),
    ]


def _answers(found: Design) -> list[list[str]]:
    sent, asked, eves = _bits_sent(found), found.code.provenance, each_of(found.eve)
    room, is_proven = secrecy_capacity(found.bob, eves)
    capacity = f"{room:.3g}" if is_proven else f"at least {number(room, digits=3, round_down=True)}"
    if any(getattr(eve, "fading", None) == "frame" for eve in eves):
        capacity += ", over many fades,"
    shortest = ""
    if found.shortest_possible:
        shortest = f"no code for this leak is shorter than {found.shortest_possible}"
    if found.ideal_length:
        shortest += f", and an ideal one for Bob too would have about {found.ideal_length}"
    hearing = "" if found.bob else " if Bob has no noise"
    rows = [
        ["length", f"{sent} bits", shortest],
        ["rate", f"{found.code.k / sent:.3g}", f"the secrecy capacity is {capacity}{hearing}"],
    ]
    if math.isfinite(found.loss_bound):
        bits = number(found.loss_bound, found.log2_loss_bound, 3, round_up=True)
        # The assumptions spell out each channel, so a long list is not printed here too.
        where = (
            " or ".join(label_of(one) if is_uneven(one) else str(one) for one in eves)
            if len(eves) <= 2
            else "each of her channels"
        )
        grounds = f"Eve on {where}: {grounds_of(found.evidence, found.risk)}"
        if found.loss_bound >= found.code.k:
            rows.append(
                ["leak", "nothing is promised", f"Eve on {where} may learn the whole message"]
            )
        elif "min_entropy_loss" in asked:
            rows.append(["min-entropy", f"at most {bits} bits short of {found.code.k}", grounds])
        else:
            rows.append(["leak", f"at most {bits} bits a word", grounds])
    if found.evidence == Evidence.ENSEMBLE:
        risk = number(found.risk, digits=2, round_up=True)
        rows.append(["risk", f"at most {risk}", "the share of such draws that may leak more"])
    if "leak" in asked:
        rows += _not_promised(found)
    if found.error_bound is not None and found.error_evidence is not None:
        share = number(found.error_bound, digits=3, round_up=True)
        outer = f", {outer_of(found.code).in_words()}" if isinstance(found.code, NestedCode) else ""
        grounds = grounds_of(found.error_evidence, error_risk(asked))
        rows.append(["error rate", f"at most {share}", f"Bob, on {found.bob}{outer}: {grounds}"])
    if "check_bits" in asked:
        passing = "the chance that pure noise passes for a message, which is proven"
        rows.append(["false pass", f"at most 2^-{asked['check_bits']}", passing])
    return rows


def _not_promised(found: Design) -> list[list[str]]:
    """A stated leak is always the equivocation loss. The metric is shown beside it."""
    aside = "not promised: the leak is Shannon's equivocation loss"
    if (short := found.min_entropy_loss_bound) is not None:
        each = number(
            min(1 - short / found.code.k, 0.9999 if short else 1), digits=4, round_down=True
        )
        risk = number(
            found.code.provenance.get("stated_risk", DEFAULT_RISK), digits=2, round_up=True
        )
        how = (
            "exact" if found.evidence == Evidence.EXACT else f"a limit for all but {risk} of draws"
        )
        shown = f"{number(short, digits=3, round_up=True)} bits short, so {each} a bit"
        return [
            ["min-entropy", shown, f"{how}, and {aside}. To promise this, use --min-entropy-loss"]
        ]
    # The default metric of a draw would take seconds to sample, and nothing minimised it.
    is_counted = found._exact_value is not None
    if found.metric == "equivocation_loss" or (found.metric == "chi2" and not is_counted):
        return []
    value = figure(found.value, found.log2_value, 4, found.value_evidence)
    return [[LABELS[found.metric], value, f"{EVIDENCE[found.value_evidence]}, and {aside}"]]


def _comparison(found: Design) -> Table:
    size, metric = Size(found.code.n, found.code.kappa), METRICS[found.metric]
    how = "proven optimal" if found.optimal else EVIDENCE[found.value_evidence]
    digits = 10 if found.value_evidence == Evidence.EXACT else 4
    rows = [["this code", figure(found.value, found.log2_value, digits, found.value_evidence), how]]
    has_positions = is_uneven(each_of(found.eve)[0])
    if values := _of_random_codes(found):
        median = sorted(values)[_RANDOM_CODES // 2]
        beside = f"{_beside(precise.log2(median) - found.log2_value)}; the median of {_RANDOM_CODES} that were drawn"
        rows.append(["a random code", number(float(median), precise.log2(median)), beside])
    published = published_rows().get((found.metric, size.kappa, size.n))
    if published and found.eve == Erasure(size.k / size.n):
        is_tie = abs(published["best"] - found.value) <= published["tolerance"]
        beside = "a tie" if is_tie else _beside(math.log2(published["best"] / found.value))
        rows.append(["best in Hunn and Harrison", number(published["best"]), beside])
    which = "codes of this size" if has_positions else which_random_codes(metric, size)
    is_bound = found.random_mean_is_bound
    mean = "at most " * is_bound + number(
        found.random_mean, found.log2_random_mean, 4 if is_bound else 10, round_up=is_bound
    )
    rows.append(["mean of random codes", mean, "only a bound, " * is_bound + f"over all {which}"])
    least = number(found.lower_bound, found.log2_lower_bound, round_down=True)
    return Table([*rows, ["lower bound", least, "no code can do better"]])


def _of_random_codes(found: Design) -> list[Decimal]:
    """The exact metric of some random codes, where that is quick."""
    size = Size(found.code.n, found.code.kappa)
    metric = METRICS[found.metric]
    eves = each_of(found.eve)
    if metric.from_weights and size.dimension <= _QUICK_RANDOM_DIMENSION and not is_uneven(eves[0]):
        rates = tuple(metric.eps_of(matching_erasures(eve)) for eve in eves)
        return list(random_values(Problem(size.n, size.kappa, rates, metric), _RANDOM_CODES, 0))
    if isinstance(found.eve, BinarySymmetric) and size.k <= _QUICK_RANDOM_DIMENSION:
        codes = random_codes(size.n, size.kappa, _RANDOM_CODES)
        leaks = (leak_of(evaluator_of(one, Sampling()), found.eve) for one in codes)
        return [metric_of(metric.name, leak, size.k).value for leak in leaks]
    return []


def _beside(bits: float) -> str:
    """How a figure that is 2^bits times this code's compares with it."""
    if 7 <= bits < 30:
        return f"{float(f'{2**bits:.3g}'):,.0f} times as much"
    if bits >= 1:
        return f"{number(2.0 ** min(bits, 1023), bits, 3)} times as much"
    percent = 100 * math.expm1(bits * math.log(2))
    return f"{abs(percent):.2g}% {'more' if percent >= 0 else 'less'}"


def _bits_sent(found: Design) -> int:
    return (frame_of(found.code) or (found.code.n,))[0]


def _above_capacity(found: Design) -> Page:
    n, k = _bits_sent(found), found.code.k
    room, is_proven = secrecy_capacity(found.bob, each_of(found.eve))
    # The default eps is k/n, which rounding must not put above itself.
    if k / n <= room * (1 + 1e-9) or not room:
        return []
    fewer = f", or k below {math.ceil(n * room)}" if n * room > 1 else ""
    above = f"is above what this design can keep secret, {room:.3g}"
    if is_proven:
        codes = "that Bob can decode leaks about" if found.bob else "leaks at least"
        least = number(float(f"{k - n * room:.12g}"), digits=3, round_down=True)
        above = f"is above the secrecy capacity, {room:.3g}, so every code of this size {codes} {least} bits"
    return [
        f"The rate k/n = {k / n:.3g} {above}. It would help to have n well above "
        f"{math.floor(k / room)}{fewer}; --leak finds the length."
    ]
