"""Every secrecy figure of a code, exactly where that is possible."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxcoset.algebra import columns
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.analysis.exact import ranks, sums
from jaxcoset.analysis.exact.ranks import Floats
from jaxcoset.analysis.figures import Figures, certain_figures, exact_figures, sampled_figures
from jaxcoset.analysis.sampled.sampling import Sampler
from jaxcoset.codes.coset import CosetCode, size_of, small_side
from jaxcoset.errors import InputError
from jaxcoset.inputs import checks, limits
from jaxcoset.inputs.size import Size
from jaxcoset.metrics import CHI2

# A float for one eps, or an array with the shape of eps.
Figure = Any

FIGURES = (
    "equivocation_loss",
    "equivocation",
    "chi2",
    "log2_chi2",
    "total_variation",
    "no_leak_probability",
    "guess_probability",
    "log2_guess_probability",
)


@dataclass(frozen=True, eq=False)
class Report:
    """What a code leaks. Each figure is a float, or an array with the shape of `eps`."""

    n: int
    k: int
    kappa: int
    eps: Figure
    equivocation_loss: Figure
    equivocation: Figure
    chi2: Figure
    log2_chi2: Figure
    total_variation: Figure
    no_leak_probability: Figure
    guess_probability: Figure
    log2_guess_probability: Figure
    achievability_gap: float  # always at eps = k / n
    standard_errors: dict[str, Figure]  # of the figures that were sampled
    upper_bounds: dict[str, Figure]  # of sampled figures, with 95% confidence
    warnings: tuple[str, ...]
    generalized_hamming_weights: Integers | None = field(repr=False)  # [k]
    weight_distribution: Integers | None = field(
        repr=False
    )  # [n + 1], of the small side's row space
    _each: tuple[Figures, ...] = field(repr=False)

    @property
    def exact(self) -> dict[str, bool]:
        """Whether each figure is exact."""
        names = (*FIGURES, "achievability_gap")
        return {name: name.removeprefix("log2_") not in self.standard_errors for name in names}

    @cached_property
    def leak_distribution(self) -> Floats:
        """The chance that Eve learns exactly b bits, [..., k + 1]; sampled if the loss is."""
        padded = [
            np.pad(one.distribution, (0, self.k + 1 - len(one.distribution))) for one in self._each
        ]
        return np.reshape(padded, (*np.shape(self.eps), self.k + 1))


def evaluate(
    code: CosetCode, eps: ArrayLike | None = None, *, samples: int | None = None, seed: int = 0
) -> Report:
    """Measure what `code` leaks when Eve loses each bit with probability `eps` (default k/n).

    `eps` is a number or an array, 0 and 1 included. `samples` and `seed` matter only for figures
    that cannot be exact; by default the sampling takes a second or two for each `eps`.
    """
    size = size_of(code)
    if size.n > limits.LENGTH:
        raise InputError(f"the code has n = {size.n}, past the limit of 2^20 for evaluate")
    at_capacity = size.k / size.n
    given = np.asarray(at_capacity if eps is None else eps, object)
    rates = checks.erasure_rates(given.ravel(), closed=True)
    samples = checks.sample_count(samples)
    meter = _Meter(size, code, samples, checks.seed(seed))
    by_rate = {rate: meter.at(rate) for rate in {*rates, at_capacity}}
    each = tuple(by_rate[rate] for rate in rates)

    def shaped(values: list[float]) -> Figure:
        return np.reshape(values, given.shape) if given.ndim else values[0]

    def names(table: str) -> list[str]:
        return [name for name in FIGURES if any(name in getattr(one, table) for one in each)]

    errors = {name: shaped([one.errors.get(name, 0.0) for one in each]) for name in names("errors")}
    gap = by_rate[at_capacity]
    if gap.errors:
        errors["achievability_gap"] = gap.errors["equivocation_loss"] / size.n
    return Report(
        n=size.n,
        k=size.k,
        kappa=size.kappa,
        eps=shaped(list(rates)),
        **{name: shaped([one.values[name] for one in each]) for name in FIGURES},
        achievability_gap=gap.values["equivocation_loss"] / size.n,
        standard_errors=errors,
        upper_bounds={
            name: shaped(
                [
                    one.upper_bounds.get(name, math.inf if one.errors else one.values[name])
                    for one in each
                ]
            )
            for name in names("upper_bounds")
        },
        warnings=tuple(
            f"at eps = {rate:g}, {text}"
            for rate in dict.fromkeys(rates)
            for text in by_rate[rate].warnings
        ),
        generalized_hamming_weights=meter.generalized_hamming_weights(),
        weight_distribution=meter.weight_distribution(),
        _each=each,
    )


def figures_by_rate(report: Report) -> list[tuple[float, Figures]]:
    """The figures at each erasure rate, in the order given."""
    return list(zip(np.ravel(report.eps).tolist(), report._each, strict=True))


class _Meter:
    """Counts once what can be counted, and then serves any erasure rate."""

    def __init__(self, size: Size, code: CosetCode, samples: int | None, seed: int) -> None:
        self._size, self._samples, self._seed = size, samples, seed
        self._matrix = small_side(code)
        self._words, self._profile = None, None
        if size.dimension <= limits.WEIGHTS_DIMENSION:
            self._words = sums.weight_terms(columns.counts_of(self._matrix))
        if size.dimension <= limits.SUBSPACES_DIMENSION:
            self._profile = ranks.profile_by_subspaces(self._matrix)
        elif size.n <= limits.ALL_PATTERNS_LENGTH:
            self._profile = ranks.profile_by_patterns(self._matrix)

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self._size, self._matrix)

    def at(self, eps: float) -> Figures:
        size = self._size
        if eps in (0, 1):
            return certain_figures(0 if eps else size.k, size.k)
        chi2 = None if self._words is None else sums.leak_value(CHI2, size, eps, self._words)
        if self._profile is not None and chi2 is not None:
            return exact_figures(ranks.leak_distribution(size, self._profile, eps), chi2, size.k)
        # Each rate starts from the seed, so its figures do not depend on the other rates.
        samples = self._samples or self._sampler.default_samples(eps)
        return sampled_figures(
            self._sampler.draw(eps, samples, np.random.default_rng(self._seed)), chi2, size.k
        )

    def generalized_hamming_weights(self) -> Integers | None:
        return (
            None
            if self._profile is None
            else ranks.generalized_hamming_weights(self._size, self._profile)
        )

    def weight_distribution(self) -> Integers | None:
        if self._words is None:
            return None
        weights, words = zip((0, 1), *self._words, strict=True)
        return np.bincount(weights, words, self._size.n + 1).astype(np.int64)
