"""Delsarte's linear-programming bound on the weight enumerator, with its certificate checked.

The MacWilliams identities give sum_w A_w K_j(w) >= -C(n, j) for the nonzero codewords of any code. So if
y_j >= 0 and y_0 + sum_j y_j K_j(w) <= rho^w at every weight w, then the weight enumerator is at least
N y_0 - sum_j y_j C(n, j). A solver proposes the y_j, and y_0 is then computed without it.
"""

import decimal
import math
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate, islice, pairwise, repeat

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog

from jaxcoset.analysis.sums import krawtchouk

_DEGREES = (12, 8, 4)
_GRID = 1200
# The solver sees numbers up to these sizes. Capping a cost only weakens the bound.
_LARGEST_ENTRY = 1e6
_LARGEST_LOG_COST = 18.0
_RESCALINGS = 12
_CERTIFICATE_BITS = 64


def enumerator_bound(n: int, dimension: int, ratio: Fraction) -> Decimal:
    """A proven lower bound on the sum of ratio^weight, in the current decimal context."""
    log_ratio = (
        math.log1p(ratio - 1)
        if ratio > 0.5
        else math.log(ratio.numerator) - math.log(ratio.denominator)
    )
    codewords, best = 2**dimension - 1, Decimal(0)
    for degree in sorted({min(degree, n) for degree in _DEGREES}, reverse=True):
        multipliers, log_unit, promised = _solve(n, codewords, log_ratio, degree)
        unit = Decimal(log_unit).exp()
        proven = certified_bound(n, codewords, ratio, multipliers, unit)
        best = max(best, proven)
        if promised > 0 and proven >= Decimal(promised * (1 - 1e-6)) * unit * codewords:
            break
    return best


def certified_bound(
    n: int, codewords: int, ratio: Fraction, multipliers: list[float], unit: Decimal
) -> Decimal:
    """The bound that y_j = unit * multipliers[j - 1] proves, however poor the multipliers are.

    The polynomial is evaluated in integers, and every other operation rounds down.
    """
    denominator = 2**_CERTIFICATE_BITS * max(math.comb(n, j + 1) for j in range(len(multipliers)))
    whole = [max(0, math.floor(Fraction(value) * denominator)) for value in multipliers]
    with decimal.localcontext(rounding=decimal.ROUND_FLOOR):
        scale = unit / denominator
        rho = Decimal(ratio.numerator) / ratio.denominator
        values = _polynomial_values(n, whole)
        at_zero = next(values)
        powers = accumulate(repeat(rho, n), Decimal.__mul__)
        constant = min(power + scale * -value for power, value in zip(powers, values, strict=True))
        return codewords * constant + scale * -at_zero


def _polynomial_values(n: int, coefficients: list[int]) -> Iterator[int]:
    """sum_j coefficients[j - 1] K_j(w) for w = 0 to n, by adding up finite differences."""
    degree = len(coefficients)
    row = [sum(map(int.__mul__, coefficients, krawtchouk(n, w, degree))) for w in range(degree + 1)]
    leading = []
    while row:
        leading.append(row[0])
        row = [after - before for before, after in pairwise(row)]
    values: Iterator[int] = repeat(leading.pop())
    for first in reversed(leading):
        values = accumulate(values, initial=first)
    return islice(values, n + 1)


def _weights(n: int) -> NDArray:
    """The weights that the solver sees: all of them, or a grid that is fine near n / 2."""
    near = n / 2 + math.sqrt(n) * np.linspace(-4, 4, _GRID)
    return np.unique(np.concatenate([near, np.linspace(1, n, _GRID)]).round().clip(1, n)).astype(
        int
    )


def _solve(
    n: int, codewords: int, log_ratio: float, degree: int
) -> tuple[list[float], float, float]:
    """The multipliers, the logarithm of their unit, and the solver's mean term in that unit."""
    weights = _weights(n)
    totals = np.array([float(math.comb(n, j + 1)) for j in range(degree)])
    scales = np.maximum(np.sqrt(totals), totals / _LARGEST_ENTRY)
    rows = np.array([krawtchouk(n, weight, degree) for weight in weights.tolist()], float) / scales
    # Start from the term at the mean weight, and follow the optimum if it is far above that.
    log_unit = log_ratio * n * (codewords + 1) / (2 * codewords)
    found = ([0.0] * degree, log_unit, 0.0)
    for _ in range(_RESCALINGS):
        costs = np.exp(np.minimum(log_ratio * weights - log_unit, _LARGEST_LOG_COST))
        result = linprog(
            costs, -rows.T, totals / scales / codewords, np.ones((1, len(weights))), [1]
        )
        if not result.success or result.fun <= 0:
            break
        found = ((-result.ineqlin.marginals / scales).tolist(), log_unit, result.fun)
        if result.fun < 100:
            break
        log_unit += math.log(result.fun)
    return found
