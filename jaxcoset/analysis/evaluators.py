"""The evaluators of a plain code, of a nested code, and of a layer in front of an FEC."""

import math
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from jaxcoset.algebra import gf2
from jaxcoset.algebra.gf2 import Bits, Integers
from jaxcoset.analysis import bounds, ranks, sums
from jaxcoset.analysis.estimate import (
    DIGITS,
    Estimate,
    Leak,
    Sampling,
    certain_leak,
    most_advantage,
    tightened,
)
from jaxcoset.analysis.guarantee import guarantee
from jaxcoset.analysis.ranks import RankProfile
from jaxcoset.analysis.sums import Terms
from jaxcoset.channels.binary import Channel, Erasure, matching_erasures
from jaxcoset.channels.symbols import SymbolChannel, check_whole_symbols
from jaxcoset.codes.coset import CosetCode, redundancy_of, size_of, small_side
from jaxcoset.codes.layers import Origin, origin_of
from jaxcoset.codes.nested import Code, NestedCode, outer_generator
from jaxcoset.metrics import CHI2
from jaxcoset.support import limits, precise
from jaxcoset.support.evidence import Evidence
from jaxcoset.support.limits import DEFAULT_RISK, SAMPLED_RISK, Size
from jaxcoset.support.precise import Probability, as_decimal

if TYPE_CHECKING:
    from jaxcoset.analysis.sampler import Sample

_BRIEF_SAMPLES = 2000  # enough to meet the lightest words of the BCH codes of length 128
_MESSAGES = {
    Origin.UNIFORM: "the limit on the loss holds for any law of messages that does not depend on the layer's matrix",
    Origin.ECHELON: "the limits hold for uniformly random messages only, since an earlier release drew "
    "this layer: design it again for other messages",
}


class Lightest(NamedTuple):
    """The least weight found among the codewords of H."""

    weight: int | None
    is_proven: bool


class Evaluator(Protocol):
    """It counts or samples a code once, and then serves any erasure probability."""

    @property
    def code(self) -> Code: ...

    @property
    def profile(self) -> RankProfile | None:
        """The exact distribution of ranks, where it can be counted."""

    @property
    def lightest(self) -> Lightest: ...

    def at(self, eps: Probability, risk: float = SAMPLED_RISK) -> Leak:
        """Every metric on erasures. Sampled limits miss the truth with a chance of at most `risk`."""

    def weight_distribution(self) -> Integers | None: ...


class PlainEvaluator:
    """The evaluator of a coset code."""

    def __init__(self, code: CosetCode, sampling: Sampling, terms: Terms | None = None) -> None:
        self.code, self.sampling, self._size = code, sampling, size_of(code)
        if terms is None and self._size.has_exact_weights:
            terms = sums.weight_terms_of(small_side(code), sampling.update)
        self.terms = terms
        self.noisy_leaks: dict[Channel, Leak] = {}

    def at(self, eps: Probability, risk: float = SAMPLED_RISK) -> Leak:
        """Every metric on erasures."""
        size, terms = self._size, self.terms
        if eps in (0, 1):
            return certain_leak(0 if eps else size.k, size.k)
        if terms is None:
            return self._sampled(eps, None, risk)
        chi2 = self.chi2(eps)
        if self.profile is not None:
            return ranks.exact_leak(self.profile, eps, chi2.value)
        leak = self._sampled(eps, self._light_terms, risk)
        loss, variation = sums.proven_limits(size, terms, eps)
        with precise.digits_for(size.n, size.dimension, eps):
            wrong_guess = Estimate.exact(1 - (1 + chi2.value) / Decimal(2) ** size.k)
        return leak._replace(
            loss=leak.loss.within(loss),
            total_variation=leak.total_variation.within(variation),
            chi2=chi2,
            advantage=chi2,
            wrong_guess=wrong_guess,
        )

    def chi2(self, eps: Probability) -> Estimate:
        """chi2 alone, which often needs no sampling."""
        if self.terms is None or eps in (0, 1):
            return self.at(eps).chi2
        return Estimate.exact(sums.leak_value(CHI2, self._size, eps, self.terms))

    @cached_property
    def profile(self) -> RankProfile | None:
        if self._size.dimension <= limits.SUBSPACES_DIMENSION:
            return ranks.profile_by_subspaces(self._size, small_side(self.code))
        if self._size.n <= limits.ALL_PATTERNS_LENGTH:
            return ranks.profile_by_patterns(self._size, small_side(self.code))
        return None

    @cached_property
    def lightest(self) -> Lightest:
        if self.terms is not None:
            return Lightest(sums.lightest_weight(self._size, self.terms), True)
        at_a_glance = _lightest_at_a_glance(redundancy_of(self.code))
        weight = int(self._sample.listed.cells.min(initial=at_a_glance))
        # A glance finds every codeword of weight one or two.
        return Lightest(weight, weight <= 3)

    def lightest_in_base_code(self) -> Lightest:
        """The same for the codewords of G. A long code gets only a glance, which takes no time."""
        size = self._size
        if self.terms is not None:
            swapped = Size(size.n, size.k)
            return Lightest(
                sums.lightest_weight(swapped, self.terms) if size.parity_side else self.terms[0][0],
                True,
            )
        if size.n <= limits.SHORT_CODE_LENGTH:
            dual = CosetCode.from_parity_check(self.code.generator_matrix)
            return PlainEvaluator(dual, Sampling(_BRIEF_SAMPLES, self.sampling.seed)).lightest
        weight = _lightest_at_a_glance(redundancy_of(self.code).T)
        return Lightest(weight, weight <= 3)

    def weight_distribution(self) -> Integers | None:
        if self.terms is None:
            return None
        found, codewords = zip((0, 1), *self.terms, strict=True)
        return np.bincount(found, codewords, self._size.n + 1).astype(np.int64)

    @cached_property
    def _sample(self) -> "Sample":
        from jaxcoset.analysis.sampler import sample_of

        return sample_of(redundancy_of(self.code), self.sampling, has_weights=bool(self.terms))

    @cached_property
    def _light_terms(self) -> Terms:
        heaviest = self._sample.switch - 1
        return sums.leaking_terms(self._size, self.terms or (), heaviest) if heaviest else ()

    def _sampled(self, eps: Probability, light_terms: Terms | None, risk: float) -> Leak:
        from jaxcoset.analysis.inference import sampled_leak

        leak = sampled_leak(self._sample, eps, light_terms, risk)
        with precise.digits(DIGITS):
            least = (1 - as_decimal(eps)) ** (self.lightest.weight or 0)
        return tightened(leak, self._size.k, least)


class NestedEvaluator:
    """The evaluator of a nested code. Its leak is its base code's, less its outer code's."""

    def __init__(self, code: NestedCode, sampling: Sampling) -> None:
        self.code, self.sampling = code, sampling
        self.noisy_leaks: dict[Channel, Leak] = {}
        self.profile = None
        if code.n <= limits.ALL_PATTERNS_LENGTH:
            self.profile = ranks.nested_profile(outer_generator(code), code.base_generator)

    def at(self, eps: Probability, risk: float = SAMPLED_RISK) -> Leak:
        """Every metric on erasures."""
        k = self.code.k
        if eps in (0, 1):
            return certain_leak(0 if eps else k, k)
        if self.profile is not None:
            return ranks.exact_leak(self.profile, eps)
        base = self.base.at(eps, risk)
        if self.outer is None:
            return base
        with precise.digits(DIGITS):
            loss = base.loss.less(self.outer.at(eps, risk).loss)
            loss = loss.within(Estimate.between(Decimal(0), Decimal(k)))
            least_chi2 = max(loss.lower, Decimal(2) ** loss.lower - 1)
            most_chi2 = min(base.chi2.upper, loss.upper * most_advantage(k) / k)
            is_proven = loss.is_proven and base.total_variation.is_proven and base.chi2.is_proven
            chi2 = Estimate.between(least_chi2, most_chi2, proven=is_proven)
            most_variation = min(base.total_variation.upper, loss.upper / 2)
            least_variation = loss.lower * (1 - Decimal(2) ** -k) / k
            variation = Estimate.between(least_variation, most_variation, proven=is_proven)
            leaking = Estimate.between(
                loss.lower / k, min(loss.upper, Decimal(1)), proven=loss.is_proven
            )
        return Leak(loss, variation, chi2, chi2, leaking.complement(1))

    @cached_property
    def base(self) -> PlainEvaluator:
        return PlainEvaluator(CosetCode(self.code.base_generator), self.sampling)

    @cached_property
    def outer(self) -> PlainEvaluator | None:
        """None if the outer code holds every word, and so leaks nothing."""
        generator = outer_generator(self.code)
        is_whole_space = len(generator) == self.code.n
        return None if is_whole_space else PlainEvaluator(CosetCode(generator), self.sampling)

    @property
    def lightest(self) -> Lightest:
        if self.profile is None:
            return Lightest(None, False)
        return Lightest(int(ranks.generalized_hamming_weights(self.profile)[0]), True)

    def weight_distribution(self) -> None:
        return None


class FrameEvaluator:
    """The evaluator of a layer and its FEC. The layer's own codewords say nothing of the link."""

    profile, lightest = None, Lightest(None, False)

    def __init__(self, code: CosetCode) -> None:
        self.code, self.origin = code, origin_of(code)

    def at(self, eps: Probability, risk: float = SAMPLED_RISK) -> Leak:
        """Every metric on erasures."""
        return leak_behind_fec(self.code, self.origin, Erasure(float(eps)))

    def weight_distribution(self) -> None:
        return None


def evaluator_of(code: Code, sampling: Sampling) -> Evaluator:
    """The evaluator for any kind of code."""
    if isinstance(code, NestedCode):
        return NestedEvaluator(code, sampling)
    return PlainEvaluator(code, sampling) if code.frame is None else FrameEvaluator(code)


def _lightest_at_a_glance(redundancy: Bits) -> int:
    """The lightest among the rows of [I | R], and the sums of two that agree on R."""
    limbs = gf2.pack(redundancy)
    lightest = 1 + int(np.bitwise_count(limbs).sum(axis=1).min())
    has_twins = len({row.tobytes() for row in limbs}) < len(limbs)
    return min(lightest, 2) if has_twins else lightest


def leak_behind_fec(code: CosetCode, origin: Origin, eve: Channel) -> Leak:
    """Every metric of the whole link. The others follow from the loss."""
    assert code.frame is not None
    (sent, _), k = code.frame, code.k
    if isinstance(eve, SymbolChannel):
        check_whole_symbols(eve, sent)
    elif (eps := matching_erasures(eve).chi2_eps) in (0, 1):
        return certain_leak(0 if eps else k, k)
    is_drawn = origin != Origin.UNKNOWN
    log_most = math.inf
    if is_drawn:
        log_most = guarantee([eve], sent, k, code.kappa, is_uniform=False).log_bound(DEFAULT_RISK)
    evidence = Evidence.ENSEMBLE if is_drawn else Evidence.BOUNDED
    with precise.digits(DIGITS):
        least = precise.exp(bounds.log_least_loss(sent, k, eve))
        most, ln2 = min(precise.exp(log_most), Decimal(k)), Decimal(2).ln()
        most_variation = min((most * ln2 / 2).sqrt(), Decimal(1))  # Pinsker's inequality

        def between(lower: Decimal, upper: Decimal) -> Estimate:
            return Estimate(upper, min(lower, upper), upper, upper - min(lower, upper), evidence)

        return Leak(
            warnings=(_MESSAGES[origin],) if isinstance(eve, SymbolChannel) and is_drawn else (),
            loss=between(least, most),
            total_variation=between(least / (2 * k), most_variation),
            chi2=between(least * ln2, _most_chi2(most, k, eve)),
            advantage=between(
                least * ln2, min(most_variation * Decimal(2) ** k, most_advantage(k))
            ),
        )


def _most_chi2(loss: Decimal, k: int, eve: Channel) -> Decimal:
    """The most chi2 that goes with a loss in bits. It takes the current context."""
    if isinstance(eve, Erasure):
        return loss * most_advantage(k) / k
    # For a posterior that is x times the uniform one, (x - 1)^2 / (x ln x - x + 1) rises up to x = 2^k.
    t, ln2 = Decimal(2) ** k, Decimal(2).ln()
    return min(loss * ln2 * (t - 1) ** 2 / (t * k * ln2 - t + 1), most_advantage(k))


def frame_notes(code: CosetCode, origin: Origin, eves: tuple[Channel, ...]) -> tuple[str, ...]:
    """What a reader must know of a layer's figures."""
    assert code.frame is not None
    layer = f"this is a layer in front of an FEC that sends {code.frame[0]} bits for its {code.n}"
    if origin == Origin.UNKNOWN:
        return (
            f"{layer}, but design did not draw its matrix from the seed in its provenance, so it may "
            "leak the whole message: design a new layer, or evaluate a NestedCode of it and your encoder",
        )
    linear = "" if all(isinstance(eve, SymbolChannel) for eve in eves) else "is linear and "
    limits = (
        f"{layer}: the figures are limits for that whole link, which hold for all but {DEFAULT_RISK:g} of "
        f"random draws like this one, if the encoder {linear}was chosen without regard to the layer's matrix"
    )
    shared_stream = (
        "an earlier release drew this layer from numpy.random.default_rng(seed): if any part of your "
        "encoder was drawn from that stream too, the limits are void, so design the layer again"
    )
    return (limits, shared_stream) if origin == Origin.ECHELON else (limits,)
