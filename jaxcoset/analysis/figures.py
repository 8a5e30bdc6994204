"""The secrecy figures at one erasure rate, from a distribution of leaked bits or from a sample."""

import math
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from jaxcoset.algebra import precise
from jaxcoset.algebra.gf2 import Integers
from jaxcoset.analysis.exact.ranks import Floats

CONFIDENCE = 0.95
_CONFIDENCE_DEVIATIONS = 1.6449
# With fewer events than this, a standard error says little.
_FEW = 30
_TRUSTED_EFFECTIVE_SAMPLES = 200


@dataclass
class Figures:
    """Values by name, and what is known of the sampled ones."""

    distribution: Floats
    values: dict[str, float]
    errors: dict[str, float] = field(default_factory=dict)
    upper_bounds: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    chi2_is_doubtful: bool = False


def _scores(leaked: Integers, k: int) -> dict[str, Floats]:
    """Each figure is the mean of its score over the erasure patterns."""
    return {
        "equivocation_loss": leaked * 1.0,
        "equivocation": k - leaked * 1.0,
        "total_variation": 1 - 0.5**leaked,
        "no_leak_probability": (leaked == 0) * 1.0,
    }


def _chi2_values(chi2: Decimal, k: int) -> dict[str, float]:
    with precise.digits(40):
        guess = (1 + chi2) / Decimal(2) ** k
    return {
        "chi2": float(chi2),
        "log2_chi2": precise.log2(chi2),
        "guess_probability": float(guess),
        "log2_guess_probability": precise.log2(guess),
    }


def exact_figures(distribution: Floats, chi2: Decimal, k: int) -> Figures:
    """All terms are positive, so small figures keep their relative precision."""
    scores = _scores(np.arange(len(distribution)), k)
    values = {
        name: min(float(distribution @ score), float(score.max())) for name, score in scores.items()
    }
    return Figures(distribution, values | _chi2_values(chi2, k))


def certain_figures(learned: int, k: int) -> Figures:
    """The figures when Eve always learns the same number of bits."""
    with precise.digits(40):
        return exact_figures(np.bincount([learned]).astype(float), Decimal(2) ** learned - 1, k)


def sampled_figures(leaked: Integers, exact_chi2: Decimal | None, k: int) -> Figures:
    """Estimates from the bits that leaked in each sampled pattern."""
    samples, leaks = len(leaked), int(np.count_nonzero(leaked))
    figures = Figures(np.bincount(leaked) / samples, {})
    for name, score in _scores(leaked, k).items():
        figures.values[name] = float(score.mean())
        # One imagined pattern that differs by a bit keeps a constant sample from claiming certainty.
        figures.errors[name] = math.sqrt((score.var(ddof=1) + 1 / samples) / samples)
        figures.upper_bounds[name] = (
            figures.values[name] + _CONFIDENCE_DEVIATIONS * figures.errors[name]
        )
    if samples - leaks < _FEW:
        figures.upper_bounds["no_leak_probability"] = _chance_at_most(samples - leaks, samples)
    if leaks < _FEW:
        _bound_rare_leaks(figures, leaks, samples, exact_chi2, k)
    for name, largest in {
        "equivocation_loss": k,
        "equivocation": k,
        "total_variation": 1,
        "no_leak_probability": 1,
    }.items():
        figures.upper_bounds[name] = min(figures.upper_bounds[name], largest)
    if exact_chi2 is None:
        _sample_chi2(figures, leaked, k)
    else:
        figures.values |= _chi2_values(exact_chi2, k)
    return figures


def _chance_at_most(events: int, samples: int) -> float:
    """The one-sided Clopper-Pearson limit."""
    from scipy.special import betaincinv

    return float(betaincinv(events + 1, samples - events, CONFIDENCE)) if events < samples else 1.0


def _bound_rare_leaks(
    figures: Figures, leaks: int, samples: int, exact_chi2: Decimal | None, k: int
) -> None:
    chance = _chance_at_most(leaks, samples)
    # 2^b - 1 is at least b, and at least twice 1 - 2^-b.
    chi2 = math.inf if exact_chi2 is None else float(exact_chi2)
    figures.upper_bounds["equivocation_loss"] = min(k * chance, chi2)
    figures.upper_bounds["total_variation"] = min(chance, chi2 / 2)
    figures.warnings.append(
        f"{leaks or 'none'} of {samples} sampled patterns leaked: rely on the upper bounds"
    )


def _sample_chi2(figures: Figures, leaked: Integers, k: int) -> None:
    samples, most = len(leaked), int(leaked.max())
    scaled = 0.5 ** (most - leaked) - 0.5**most
    with precise.digits(40):
        scale = Decimal(2) ** most
        error = (Decimal(scaled.var(ddof=1)) * scale**2 + Decimal(1) / samples).sqrt() / Decimal(
            samples
        ).sqrt()
        figures.values |= _chi2_values(Decimal(scaled.mean()) * scale, k)
        figures.errors |= {
            "chi2": float(error),
            "guess_probability": float(error / Decimal(2) ** k),
        }
        if not most:
            chance = _chance_at_most(0, samples)
            figures.upper_bounds["chi2"] = float(Decimal(chance) * (Decimal(2) ** k - 1))
    if scaled.sum() ** 2 <= _TRUSTED_EFFECTIVE_SAMPLES * (scaled**2).sum():
        figures.chi2_is_doubtful = True
        figures.warnings.append(
            "rare patterns dominate chi2 and Eve's chance to guess: do not trust their estimates "
            "or standard errors, which are likely far too low"
        )
