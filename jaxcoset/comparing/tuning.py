"""The one tuning that every entrant of a race gets: a coarse grid of rates, and then a fine one."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxcoset.support.errors import InputError

_RATES, _COARSE_FACTOR = 13, 4.0  # in a grid. The first reaches from 4^-6 to 4^6.
_MOST_WIDENINGS = 2  # on each side, which reaches 10^19
_SEEDS, _FIRST_SEED = 6, 2**30  # no race has that many seeds of its own


def tuned_rate(
    name: str, run: Callable[[Array, Array], Any], score: Callable[[Any], NDArray]
) -> float:
    """The rate whose runs end best.

    `run(rate, key)` must be pure. `score` gets a batch of its results, and gives NaN for a failed run.
    """
    keys = jax.vmap(jax.random.key)(_FIRST_SEED + np.arange(_SEEDS))
    grid = jax.jit(jax.vmap(jax.vmap(run, (None, 0)), (0, None)))

    def scores_at(powers: NDArray) -> dict[float, float]:
        ends = np.asarray(grid(_COARSE_FACTOR**powers, keys))
        scores = score(ends.reshape(-1, *ends.shape[2:])).reshape(_RATES, -1)
        values = np.sort(np.nan_to_num(scores, nan=np.inf, posinf=np.inf))
        # The mean without the best and the worst run is as sturdy as the median, and less noisy.
        return dict(zip(powers.tolist(), values[:, 1:-1].mean(axis=1).tolist(), strict=True))

    def winners() -> list[float]:
        return [power for power in sorted(scores) if scores[power] == min(scores.values())]

    first = np.arange(_RATES) - _RATES // 2
    scores = scores_at(first.astype(float))
    for times in range(1, _MOST_WIDENINGS + 1):
        for side, edge in ((-1, min(scores)), (1, max(scores))):
            if edge in winners() and abs(edge) < times * _RATES:
                scores |= scores_at(edge + side * (1.0 + np.arange(_RATES)))
    best = winners()
    if min(scores.values()) == np.inf or best in ([min(scores)], [max(scores)]):
        raise InputError(
            f"{name} has no best rate within {len(scores)} powers of {_COARSE_FACTOR:g}, "
            "since its runs fail or only get better: give it as an optimizer, with a rate of your own"
        )
    scores = scores_at(best[len(best) // 2] + first / (_RATES // 2))
    return _COARSE_FACTOR ** winners()[len(winners()) // 2]
