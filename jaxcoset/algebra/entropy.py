"""The divergence of a distribution from the uniform one, where the two are very near."""

import numpy as np
from numpy.typing import NDArray

# Within this, the series is exact to 10^-13; beyond it, the closed form is.
_SERIES_REACH = 1e-3


def deficit_per_square(excess: NDArray) -> NDArray:
    """((1 + f) ln(1 + f) - f) / f^2, where f is a probability's relative excess over uniform."""
    ratio = 1 / 2 - excess * (1 / 6 - excess * (1 / 12 - excess / 20))
    is_far = np.abs(excess) > _SERIES_REACH
    large = np.maximum(excess[is_far], np.nextafter(-1, 0))
    ratio[is_far] = ((1 + large) * np.log1p(large) - large) / large**2
    return ratio
