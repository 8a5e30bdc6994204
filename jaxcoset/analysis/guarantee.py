"""How much a random draw may leak, and the share of draws that may leak more: the risk.

See docs/method.md, "The risk of a draw".
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxcoset.algebra import chains, ensemble
from jaxcoset.algebra.binomial import Floats, log_choose, log_of, log_sum
from jaxcoset.analysis import likelihood
from jaxcoset.analysis.bursts import erasure_law
from jaxcoset.channels import symbols
from jaxcoset.channels.binary import Channel, hears_nothing, matching_erasures
from jaxcoset.channels.uneven import UnevenErasure, chain_of, is_uneven
from jaxcoset.support import limits, precise
from jaxcoset.support.precise import Probability

_LN2 = math.log(2)
_LOG_ROUNDING = 1e-9  # added to each logarithm, so that a bound stays one
_LEAST_TAIL = 1e-290  # below it a float loses a binomial tail


class Guarantee(NamedTuple):
    """What is known of the loss over all draws, as natural logarithms."""

    log_mean: float  # at least the mean
    log_centre: float = math.inf  # the loss is at most this, plus a term of mean zero ...
    log_variance: float = math.inf  # ... and of at most this variance

    def log_risk(self, log_leak: float) -> float:
        """Markov's mean / leak, or Cantelli's v / (v + (leak - centre)^2) if that is less."""
        by_mean = min(self.log_mean - log_leak, 0)
        if log_leak <= self.log_centre:
            return by_mean
        log_room = log_leak + math.log(-math.expm1(self.log_centre - log_leak))
        return min(by_mean, -float(np.logaddexp(0, 2 * log_room - self.log_variance)))

    def log_bound(self, risk: float) -> float:
        """The least leak that has this risk."""
        log_room = (self.log_variance + math.log1p(-risk) - math.log(risk)) / 2
        return min(self.log_mean - math.log(risk), float(np.logaddexp(self.log_centre, log_room)))


def guarantee(
    eves: Sequence[Channel], n: int, k: int, kappa: int, *, is_uniform: bool
) -> Guarantee:
    """For a random base code inside a linear code of length n and dimension k + kappa.

    It holds on all of Eve's channels at once. `is_uniform` says that the outer code is uniformly
    random too, or holds every word, so that the base code is uniform among all codes.
    """
    if hears_nothing(eves):
        return Guarantee(-math.inf)
    if is_uneven(eves[0]):
        return _on_uneven(eves[0], n, k)
    of_bits = [eve for eve in eves if not isinstance(eve, symbols.SymbolChannel)]
    if len(of_bits) < len(eves):
        of_symbols = [eve for eve in eves if isinstance(eve, symbols.SymbolChannel)]
        logs = [symbols.log_mean_loss(eve, n, k, kappa) for eve in of_symbols]
        if of_bits:
            logs.append(guarantee(of_bits, n, k, kappa, is_uniform=False).log_mean)
        return Guarantee(log_sum(logs) + _LOG_ROUNDING)
    eps = min(matching_erasures(eve).chi2_eps for eve in eves)
    log_mean = ensemble.log_mean_loss(n, k, eps, kappa)
    if n <= limits.LENGTH and not all(matching_erasures(eve).is_exact for eve in eves):
        by_channel = (
            likelihood.log_mean_loss_of_plain_codes
            if is_uniform
            else likelihood.log_mean_loss_in_any_code
        )
        log_mean = min(log_mean, log_sum(np.array([by_channel(eve, n, kappa) for eve in eves])))
    if not is_uniform or n > limits.LONG_CODE_LENGTH:
        return Guarantee(log_mean + _LOG_ROUNDING)
    law = ensemble.erasure_window(n, eps, ensemble.peak_of_leak(n, kappa, eps))
    moments = (log_mean, _log_centre(n, kappa, law), _log_variance(n, kappa, eps))
    return Guarantee(*(log + _LOG_ROUNDING for log in moments))


def _on_uneven(eve: UnevenErasure, n: int, k: int) -> Guarantee:
    """For a plain code. The mean and the centre depend only on the number of bits seen."""
    law, kappa = erasure_law(eve, n, from_above=True), n - k
    log_variance = chains.log_overlap(*chain_of(eve, n), kappa) - kappa * _LN2
    moments = ensemble.log_mean_over(law, n, k, kappa), _log_centre(n, kappa, law), log_variance
    return Guarantee(*(log + _LOG_ROUNDING for log in moments))


def enumerator_guarantee(n: int, k: int, eps: Probability) -> Guarantee:
    """For the weight enumerator W(theta) of a uniformly random code, at theta = 1 - eps.

    With p = (2^k - 1) / (2^n - 1), it has the mean p ((1 + theta)^n - 1), and a variance of at most
    p ((1 + theta^2)^n - 1).
    """
    log_p = (k - n) * _LN2 + math.log1p(-(0.5**k)) - math.log1p(-(0.5**n)) + _LOG_ROUNDING
    theta = float(1 - eps)
    growths = (max(n * math.log1p(base), math.ulp(0)) for base in (theta, theta**2))
    log_mean, log_variance = (log_p + x + math.log(-math.expm1(-x)) for x in growths)
    return Guarantee(log_mean, log_mean, log_variance)


def _log_centre(n: int, kappa: int, law: ensemble.Law) -> float:
    """ln of the mean over t of phi(mu_t), the line through the points (2^j - 1, j).

    mu_t = (2^t - 1)(2^k - 1) / (2^n - 1) is the mean number of codewords within t positions seen.
    """
    erased, log_probabilities = law
    seen = n - erased
    bits = np.maximum(seen - kappa, 0)
    log_fullness = log_of(1 - 0.5**seen) + math.log1p(-(0.5 ** (n - kappa))) - math.log1p(-(0.5**n))
    on_later_piece = log_of(bits - 1 + 0.5**bits + np.exp(log_fullness))
    return log_sum(
        log_probabilities + np.where(bits > 0, on_later_piece, (seen - kappa) * _LN2 + log_fullness)
    )


def _log_variance(n: int, kappa: int, eps: Probability) -> float:
    """ln of p sum_w C(n, w) g(w)^2, with g(w) = eta^w E[2^-max(0, t - kappa) | w positions are seen]."""
    weights, eta = np.arange(1, n + 1), float(1 - eps)
    others, room = n - weights, kappa - weights
    within = _log_at_least(others - room, others, float(eps))
    log_tail = _log_at_least(room + 1, others, eta / (2 - eta))
    beyond = room * _LN2 + others * math.log1p(-eta / 2) + log_tail
    log_gains = weights * precise.log_complement(eps) + np.logaddexp(within, beyond)
    return log_sum(log_choose(n, weights) + 2 * log_gains) - kappa * _LN2


def _log_at_least(count: np.ndarray, trials: np.ndarray, p: float) -> Floats:
    """ln P(Binomial(trials, p) >= count), or Chernoff's bound on it where a float cannot hold it."""
    from scipy.special import betainc, rel_entr

    some, of = np.clip(count, 1, np.maximum(trials, 1)), np.maximum(trials, 1)
    tail = betainc(some, of - some + 1, p)
    chernoff = -of * (rel_entr(some / of, p) + rel_entr(1 - some / of, 1 - p))
    logs = np.where(tail > _LEAST_TAIL, log_of(tail), chernoff)
    return np.select([count <= 0, count > trials], [0, -np.inf], logs)
