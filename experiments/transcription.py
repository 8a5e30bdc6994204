"""The descent in plain NumPy, line by line from its formulas: a check and a baseline for speed."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.linalg import norm


def turn(q: np.ndarray, by: np.ndarray | float, n: int) -> np.ndarray:
    return (np.cos(np.arccos(2 * n * q - 1) - by) + 1) / (2 * n)


def recentre(q: np.ndarray, n: int) -> np.ndarray:
    theta = np.arccos(2 * n * q - 1)
    cos, sin = np.cos(theta).sum(), np.sin(theta).sum()
    return turn(q, np.arctan2(sin, cos) - np.arccos((2 * n - len(q)) / np.hypot(cos, sin)), n)


def move(
    q: np.ndarray, g: np.ndarray, gain: float, step: float, n: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """The next q, the downhill part of the gradient, and the outward rate."""
    a, d = np.sqrt(n * q * (1 - n * q)) / n, q - 1 / len(q)

    def project(v: np.ndarray) -> np.ndarray:
        return v - a * (a @ v) / (a @ a)

    m = project(a * d)
    m /= norm(m)
    v = project(a * g)
    v -= m * (m @ v)
    v /= -norm(v)
    slope, out = g @ (a * v) / norm(a * v), d @ (a * m) / norm(d)
    x = -gain * slope * v + out / norm(a * m) * m
    return recentre(turn(q, step * x / norm(a * x), n), n), slope * a * v, out


def descend(
    gradient: Callable[[np.ndarray], np.ndarray],
    n: int,
    shakes: Iterable[np.ndarray],
    step: float,
    steps: int,
    alpha: float,
    tau: float,
) -> list[np.ndarray]:
    """q after each round, for the given noise of each round."""
    path: list[np.ndarray] = []
    gain, fluctuation, mean = 1.0, 1.0, 0.0
    for shake in shakes:
        q = recentre(turn(path[-1] if path else np.full(len(shake), 1 / len(shake)), shake, n), n)
        g = gradient(q)
        for _ in range(steps):
            q, y, out = move(q, g, gain, step, n)
        fluctuation = (1 - alpha) * fluctuation + alpha * (1 - alpha) * norm(y - mean) ** 2
        mean = (1 - alpha) * mean + alpha * y
        gain *= (tau * out / (gain * np.sqrt(fluctuation))) ** alpha
        path.append(q)
    return path
