"""A real code's metrics as exact sums of powers, from integer counts on its small side, and what they prove."""

import math
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from jaxcoset.algebra import columns
from jaxcoset.algebra.columns import codeword_weights
from jaxcoset.algebra.gf2 import Bits
from jaxcoset.algebra.subspaces import subspace_histogram
from jaxcoset.analysis.estimate import DIGITS, Estimate, most_loss
from jaxcoset.metrics import CHI2, Metric, Problem
from jaxcoset.support import limits, precise
from jaxcoset.support.limits import Size
from jaxcoset.support.precise import Probability, as_decimal, from_either_end, log_complement
from jaxcoset.support.progress import Update, ignore

_MEAN_DIGITS = 200  # codes of one size can agree in many

Terms = tuple[tuple[int, int], ...]  # (exponent, coefficient), by ascending exponent

# Up to here a Walsh transform takes less time than it does to import JAX and compile.
_QUICK_WALSH_DIMENSION = 23
_ROUNDING = 1e-15  # relative, of a logarithm and its exponential


def weight_terms(counts: NDArray) -> Terms:
    """The weight distribution of the nonzero combinations of rows."""
    codewords = np.bincount(codeword_weights(counts)[1:])
    weights = np.flatnonzero(codewords)
    return tuple(zip(weights.tolist(), codewords[weights].tolist(), strict=True))


def rank_terms(metric: Metric, histogram: NDArray) -> Terms:
    """The mean of a function of the missing rank, in powers of the probability that a column is dropped."""
    dimension, n = histogram.shape[0] - 1, histogram.shape[1] - 1
    held = np.flatnonzero(histogram.any(axis=0))[::-1]
    weights = np.array(
        [metric.coefficient(dimension - rank) for rank in range(dimension + 1)], object
    )
    coefficients = weights @ histogram[:, held].astype(object)
    return tuple(zip((n - held).tolist(), coefficients.tolist(), strict=True))


def metric_terms(metric: Metric, counts: NDArray) -> Terms:
    """The sum of powers behind a metric."""
    return (
        weight_terms(counts)
        if metric.from_weights
        else rank_terms(metric, subspace_histogram(counts))
    )


def leak_value(metric: Metric, size: Size, eps: Probability, terms: Terms) -> Decimal:
    """chi2 or the loss of the code that has these terms."""
    with precise.digits_for(size.n, size.dimension, eps):
        return metric.leak(size, eps, precise.polynomial(terms, metric.base(size, eps)))


def geometric_mean(values: list[Decimal]) -> Decimal:
    """One metric for several erasure rates. It rises with the mean of the logarithms."""
    if len(values) == 1:
        return values[0]
    with precise.digits(_MEAN_DIGITS):
        return math.prod(values, start=Decimal(1)) ** (Decimal(1) / len(values))


def goal_value(problem: Problem, terms: Terms) -> Decimal:
    """The metric of the code that has these terms."""
    return combined_value(
        problem, [leak_value(problem.metric, problem, eps, terms) for eps in problem.eps]
    )


def combined_value(problem: Problem, leaks: list[Decimal]) -> Decimal:
    """The metric, from chi2 or the loss at each eps."""
    with precise.digits(_MEAN_DIGITS):
        return geometric_mean([problem.metric.from_leak(leak, problem.k) for leak in leaks])


def goal_rank(problem: Problem, terms: Terms) -> tuple[Decimal, ...]:
    """Orders codes by the metric. Its sums break ties where a constant part swamps them."""
    return (goal_value(problem, terms), *(_power_sum(problem, eps, terms) for eps in problem.eps))


def log_bases(problem: Problem) -> NDArray[np.float64]:
    """The logarithm of the number whose powers are summed, for each eps."""
    return np.array([problem.metric.log_base(problem, eps) for eps in problem.eps])


def log_sum_weights(problem: Problem, terms: Terms) -> NDArray[np.float64]:
    """How much the logarithm of each eps's sum counts in the metric, near a code. They sum to one."""
    slopes = []
    for eps in problem.eps:
        total = _power_sum(problem, eps, terms)
        with precise.digits_for(problem.n, problem.dimension, eps):
            slope, intercept = problem.metric.line(problem, eps)
            slopes.append(slope * total / (slope * total + intercept))
    with precise.digits(20):
        return np.array([float(slope / sum(slopes)) for slope in slopes])


def _power_sum(problem: Problem, eps: Probability, terms: Terms) -> Decimal:
    with precise.digits_for(problem.n, problem.dimension, eps):
        return precise.polynomial(terms, problem.metric.base(problem, eps))


def weight_terms_of(small_side: Bits, update: Update = ignore) -> Terms:
    """The weights of the nonzero combinations of rows, within `Size.has_exact_weights`."""
    dimension, n = small_side.shape
    if dimension <= _QUICK_WALSH_DIMENSION or n > limits.SHORT_CODE_LENGTH:
        return weight_terms(columns.counts_of(small_side))

    from jaxcoset.analysis.counting import count_weights

    codewords = count_weights(small_side, update)
    codewords[0] -= 1
    return tuple((weight, count) for weight, count in enumerate(codewords.tolist()) if count)


def terms_of(problem: Problem, small_side: Bits) -> Terms:
    """The sum of powers behind a problem's metric. It is empty if the codewords are too many to count."""
    if not problem.metric.from_weights:
        return metric_terms(problem.metric, columns.counts_of(small_side))
    return weight_terms_of(small_side) if problem.has_exact_weights else ()


def krawtchouk(n: int, weight: int, degree: int) -> list[int]:
    """K_1(weight) to K_degree(weight), exactly."""
    values = [1, n - 2 * weight]
    for j in range(1, degree):
        values.append(((n - 2 * weight) * values[j] - (n - j + 1) * values[j - 1]) // (j + 1))
    return values[1:]


def leaking_terms(size: Size, terms: Terms, heaviest: int) -> Terms:
    """The weights, up to `heaviest`, of the codewords of H. MacWilliams gives them from those of G."""
    if size.parity_side:
        return tuple(term for term in terms if term[0] <= heaviest)
    totals = sum(
        count * np.array(krawtchouk(size.n, weight, heaviest), object)
        for weight, count in ((0, 1), *terms)
    )
    counts = enumerate(np.atleast_1d(totals).tolist(), 1)
    return tuple((weight, total >> size.kappa) for weight, total in counts if total)


def lightest_weight(size: Size, terms: Terms) -> int:
    """The least weight of a nonzero codeword of H. Any kappa + 1 positions hold one."""
    return leaking_terms(size, terms, size.kappa + 1)[0][0]


def proven_limits(size: Size, terms: Terms, eps: Probability) -> tuple[Estimate, Estimate]:
    """Brackets of the loss and of the total variation.

    chi2 counts the codewords within what Eve sees. A leak of b bits holds 2^b - 1 of them, which
    overcounts by at most the planes that they span, and Young's inequality bounds those.
    """
    chi2 = leak_value(CHI2, size, eps, terms)
    # Eve sees a little more than eta^(3/4), which only overcounts the planes.
    log_seen = 0.75 * log_complement(eps) * (1 - _ROUNDING)
    wider_eps = from_either_end(-math.expm1(log_seen), math.exp(log_seen))
    planes_root = leak_value(CHI2, size, wider_eps, terms)
    with precise.digits(DIGITS):
        planes = planes_root**2 / 6
        most = min(most_loss(chi2), Decimal(size.k))
        if size.n <= limits.SHORT_CODE_LENGTH:
            most = min(most, _limit_by_count_seen(size, terms, eps))
        return (
            Estimate.between(min(chi2 - planes, most), most),
            Estimate.between(min(chi2 / 2 - planes * 3 / 4, most / 2), min(most / 2, Decimal(1))),
        )


def _limit_by_count_seen(size: Size, terms: Terms, eps: Probability) -> Decimal:
    """Jensen's inequality at each number of positions seen is tighter than it is on the whole."""
    n, codewords = size.n, leaking_terms(size, terms, size.n)
    erased, total = as_decimal(eps), Decimal(0)
    for seen in range(codewords[0][0], n + 1):
        patterns = math.comb(n, seen)
        held = sum(count * math.comb(n - w, seen - w) for w, count in codewords if w <= seen)
        mean = Decimal(held) / patterns
        probability = patterns * (1 - erased) ** seen * erased ** (n - seen)
        total += probability * (mean if mean <= 1 else precise.log2_of_one_plus(mean))
    return total
