"""How well a number is known."""

from enum import StrEnum

from jaxcoset.support.names import public


@public
class Evidence(StrEnum):
    """What a value or a bound rests on, from the strongest to the weakest. Each equals its string.

    Attributes:
        EXACT: The number as stated is proven for this code: a value to twelve digits, or a bound.
        BOUNDED: There is no value, but its limits are proven for this code.
        SAMPLED: It is estimated from samples, and its limits hold with 95% confidence.
        LIMITS: Too little was sampled for a value, but its limits hold with 95% confidence.
        ENSEMBLE: The code is a random draw, and the bound is proven for nearly all such draws.
    """

    EXACT = "exact"
    BOUNDED = "bounded"
    SAMPLED = "sampled"
    LIMITS = "limits"
    ENSEMBLE = "ensemble"

    __repr__ = str.__repr__


def weakest(*kinds: Evidence) -> Evidence:
    """The evidence for a statement that rests on all of these."""
    return max(kinds, key=list(Evidence).index)
