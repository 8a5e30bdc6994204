"""Means of functions of U = 2^-kappa prod L_i, the part of Eve's likelihood ratio due to the word sent.

L is the ratio of one position: 2 P(z | 0) / (P(z | 0) + P(z | 1)), when 0 is sent. So ln U is a sum of
n independent terms. Her whole ratio is at least U, so for the loss l in nats, and any 0 < d < 1:

    l >= E[(ln U - 1 + 1 / U) 1(U > 1)]                  for every code, at kappa = n - k
    mean l <= E ln(1 + U)                                over plain random codes
    mean l <= -ln(1 - d) + E[ln(U (1 - d) / d)]^+        inside any linear code

On flips each mean is a binomial sum. Elsewhere the law of ln L is tilted toward the values that matter
and convolved on a grid, and the result is moved to the safe side by thirty times the grid's error.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxcoset.algebra.binomial import Floats, log_choose, log_of, log_sum
from jaxcoset.channels.binary import Channel, dispersion, llr_law

_LN2 = math.log(2)
# The tilts s that are tried. Neighbours differ by 3%, which is near enough to a saddle point.
_TILTS = np.geomspace(1e-3, 32, 350)
_DEVIATIONS = 12  # that the grid reaches to each side
_STEPS_PER_DEVIATION, _MOST_STEPS = 20, 2**17
_NEGLIGIBLE = 1e-20
# The grid is right to about 10^-4, and the transform to about 10^-15 of the largest probability.
_GRID_ERROR, _TRANSFORM_ERROR = 3e-3, 1e-13
_SUM_ERROR = 1e-8  # of ln of a binomial sum


class LogBracket(NamedTuple):
    """The natural logarithms of two limits."""

    lower: float
    upper: float


class _Position(NamedTuple):
    log_ratios: Floats  # the values of ln L
    log_probabilities: Floats
    log_moments: Floats  # ln E[L^s] at each tilt


def log_least_loss(eve: Channel, n: int, kappa: int) -> float:
    """ln of E[(ln U - 1 + 1/U); U > 1] / ln 2, which no code with this many random bits gets below."""

    def log_score(x: Floats) -> Floats:
        above = np.maximum(x, 0)
        return log_of(np.maximum(above + np.expm1(-above), 0))

    log_transform = -np.log(_TILTS**2 * (_TILTS + 1))
    return _log_mean(eve, n, kappa * _LN2, log_score, log_transform).lower - math.log(_LN2)


def log_mean_loss_of_plain_codes(eve: Channel, n: int, kappa: int) -> float:
    """ln of E[log2(1 + U)], which bounds the mean loss of uniformly random base codes."""
    return log_mean_of_sent_word(eve, n, kappa).upper


def log_mean_of_sent_word(eve: Channel, n: int, kappa: int) -> LogBracket:
    """ln of E[log2(1 + U)], from both sides."""

    def log_score(x: Floats) -> Floats:
        return np.where(x < -30, x, np.log(np.logaddexp(0, np.maximum(x, -30))))

    tilts = _TILTS[_TILTS < 1]
    log_transform = np.log(np.pi / (tilts * np.sin(np.pi * tilts)))
    in_nats = _log_mean(eve, n, kappa * _LN2, log_score, log_transform)
    return LogBracket(*(one - math.log(_LN2) for one in in_nats))


def log_mean_loss_in_any_code(eve: Channel, n: int, kappa: int) -> float:
    """ln of (-ln(1 - d) + E[ln(U (1 - d) / d)]^+) / ln 2, a bound on the mean loss inside any linear code.

    It holds for every d in (0, 1), and is least near d = P(U > d), which a saddle point gives.
    """
    position = _position(eve)
    log_spread = np.log1p(_TILTS * math.sqrt(2 * math.pi * n * dispersion(eve)) * _LN2)
    log_tails = n * position.log_moments - _TILTS * kappa * _LN2 - log_spread
    log_d = min(float((log_tails / (1 + _TILTS)).min()), -_LN2)
    log_rest = math.log1p(-math.exp(log_d))
    offset = kappa * _LN2 + log_d - log_rest
    excess = _log_mean(eve, n, offset, lambda x: log_of(np.maximum(x, 0)), -2 * np.log(_TILTS))
    # -ln(1 - d) is at most d / (1 - d).
    return float(np.logaddexp(log_d - log_rest, excess.upper)) - math.log(_LN2)


@lru_cache(maxsize=64)
def _position(channel: Channel) -> _Position:
    sizes, probabilities, *_ = llr_law(channel)
    right = -np.logaddexp(0, -sizes)
    log_posteriors = np.concatenate([right, right - sizes])
    logs = np.tile(log_of(probabilities), 2) + log_posteriors
    ratios, logs = _LN2 + log_posteriors[logs > -np.inf], logs[logs > -np.inf]
    # No ratio passes ln 2, so no term overflows.
    moments = np.exp(logs + _TILTS[:, None] * (ratios - ratios.max())).sum(axis=1)
    return _Position(ratios, logs, np.log(moments) + _TILTS * ratios.max())


def _log_mean(
    channel: Channel,
    n: int,
    offset: float,
    log_score: Callable[[Floats], Floats],
    log_transform: Floats,
) -> LogBracket:
    """ln E[g(sum of ln L - offset)], given ln g and ln of its Laplace transform at the first tilts."""
    ratios, logs, log_moments = _position(channel)
    if len(ratios) == 2:
        count = np.arange(n + 1)
        log_terms = log_choose(n, count) + count * logs[1] + (n - count) * logs[0]
        exact = log_sum(log_terms + log_score(count * ratios[1] + (n - count) * ratios[0] - offset))
        return LogBracket(exact - _SUM_ERROR, exact + _SUM_ERROR)

    # Tilted to the saddle point, the sums that matter are the common ones.
    log_fronts = n * log_moments - _TILTS * offset
    best = int((log_fronts[: len(log_transform)] + log_transform).argmin())
    tilt, tilted = _TILTS[best], np.exp(logs + _TILTS[best] * ratios - log_moments[best])
    sums, probabilities = _sum_of(n, ratios[tilted > _NEGLIGIBLE], tilted[tilted > _NEGLIGIBLE])
    scores = np.exp(log_score(sums - offset) - tilt * (sums - offset))
    mean = probabilities @ scores
    # The transform bounds every score, also beyond the grid.
    error = _GRID_ERROR * abs(mean) + _TRANSFORM_ERROR * math.exp(log_transform[best])
    return LogBracket(*(log_fronts[best] + log_of(max(mean + sign * error, 0)) for sign in (-1, 1)))


def _sum_of(n: int, values: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
    """The distribution of a sum of n draws, on a grid, by a Fourier transform."""
    mean = probabilities @ values
    deviation = math.sqrt(probabilities @ (values - mean) ** 2)
    width = 2 * _DEVIATIONS * deviation * math.sqrt(n) + 4 * np.ptp(values) + _GRID_ERROR
    steps = 2 ** math.ceil(
        math.log2(min(width * _STEPS_PER_DEVIATION / max(deviation, _NEGLIGIBLE), _MOST_STEPS))
    )
    # Each value is shared between its two neighbours, which keeps the mean.
    below, share = np.divmod((values - mean) * steps / width, 1)
    cells = np.concatenate([below, below + 1]).astype(int) % steps
    one = np.bincount(cells, np.concatenate([1 - share, share]) * np.tile(probabilities, 2), steps)
    summed = np.fft.fftshift(np.fft.irfft(np.fft.rfft(one) ** n))
    return n * mean + (np.arange(steps) - steps // 2) * width / steps, summed
