"""The channel played out: encode, erase, and let Eve guess."""

import math
from typing import NamedTuple

import numpy as np

from jaxcoset.codes.coset import CosetCode, size_of
from jaxcoset.inputs import checks

_BATCH_BITS = 2**22


class Simulation(NamedTuple):
    """How often Eve guessed the whole message."""

    eps: float
    trials: int
    successes: int
    success_rate: float
    standard_error: float


def simulate(
    code: CosetCode, eps: float | None = None, *, trials: int = 100_000, seed: int = 0
) -> Simulation:
    """Send random messages, erase bits with probability `eps` (default k/n), and decode as Eve.

    Every word that fits what Eve saw is equally likely, and every message that fits has equally
    many of them. So decoding any such word is a maximum-likelihood guess. Her success rate
    estimates `evaluate(code, eps).guess_probability`.
    """
    size = size_of(code)
    eps = size.k / size.n if eps is None else checks.real_number("eps", eps, 0, 1, closed=True)
    trials = checks.whole_number("trials", trials, 1)
    rng = np.random.default_rng(checks.seed(seed))
    batch, successes = max(1, _BATCH_BITS // size.n), 0
    for done in range(0, trials, batch):
        messages, random_bits = np.hsplit(
            rng.integers(2, size=(min(batch, trials - done), size.n), dtype=np.uint8), [size.k]
        )
        seen = code.encode(messages, random_bits)
        seen[rng.random(seen.shape) < eps] = 0
        successes += int((code.decode(seen) == messages).all(axis=1).sum())
    # One imagined success and one failure keep the error above zero.
    smoothed = (successes + 1) / (trials + 2)
    return Simulation(
        eps, trials, successes, successes / trials, math.sqrt(smoothed * (1 - smoothed) / trials)
    )
