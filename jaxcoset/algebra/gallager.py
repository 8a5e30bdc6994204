"""Upper limits on Gallager's function G(s) = max_p sum_z (sum_x p(x) W(z | x)^a)^(1/a), with a = 1 / (1 - s).

For any law Q of z, ln G <= s max_x D_a(W(. | x) || Q), where D_a is Rényi's divergence. Arimoto's
iteration takes Q in proportion to (sum p W^a)^(1/a), and p <- p exp(D_a). Every round gives a valid limit.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxcoset.algebra.binomial import Floats, log_of, log_sum
from jaxcoset.support.progress import Update, ignore

# The values of s that are tried. The first gives the capacity. Of the others, neighbours differ by
# 15%, which costs at most 0.3% of what a frame loses against the capacity.
_S = np.array([1e-4, *np.geomspace(0.02, 0.999, 28)])
MOST_ROUNDS, _GAUSSIAN_ROUNDS = 300, 40
_CONVERGED = 3e-4  # the gap between the limit and G at this p, relative to ln G
_BLOCK_ENTRIES = 2**18

# Gaussian noise is integrated on a grid. Its step, in deviations, on a line and in the plane, and its reach.
_GRID_STEPS, _GRID_REACH = {1: 0.25, 2: 0.4}, 7.5
# The grid's error in ln G may be on the unsafe side, so this times step^2 s^6 is added for each axis.
# With F the integrand, ln F + z^2 / 2 is convex, so the error is at most step^2 / 12 to first order. It
# reaches that only as s nears one, where F has kinks. The default tests hold it against a far finer integral.
_GRID_ERROR = 0.085
# Points that are this many deviations apart count as heard perfectly. A larger grid gets a looser limit.
_CLEAR_DISTANCE, _MOST_GRID_ENTRIES = 10, 2**23
_SAME_LEVEL = 1e-5  # as a share of the points' scale, since they may come in float32

# With more SNRs than this, or with fading, ln ln G is interpolated between nodes so many dB apart.
_MOST_EXACT_SNRS, _NODE_DB, _SLOW_NODE_DB, _MOST_QUICK_POINTS = 16, 0.5, 2.0, 16
# Its second derivative in dB stays under twice this, which bounds the error that is added.
_CURVATURE = 0.02
_CELL_DB = 0.02  # each SNR and each fade is rounded up to a multiple of this


class Frame(NamedTuple):
    """ln of the product of G over a frame's symbols, for each fade that the whole frame may have."""

    log_products: Floats  # [fades, values of s]
    log_probabilities: Floats  # [fades]

    @property
    def capacity(self) -> float:
        """In bits for the frame. ln G / s tends to it as s falls."""
        return float(np.exp(self.log_probabilities) @ self.log_products[:, 0] / _S[0] / math.log(2))

    def log_mean_loss(self, k: int, kappa: int) -> float:
        """ln of the mean over fades of min(k, 2^(-s kappa) prod G(s) / (s ln 2)), at the best s."""
        logs = self.log_products - _S * kappa * math.log(2) - np.log(_S * math.log(2))
        return log_sum(self.log_probabilities + np.minimum(logs.min(axis=1), math.log(k)))


def steady_frame(log_products: Floats) -> Frame:
    """A frame that has no fade of its own."""
    return Frame(log_products[None], np.zeros(1))


def log_g(transitions: ArrayLike, rounds: int, update: Update = ignore) -> Floats:
    """An upper limit on ln G at each s, for W [inputs, outputs]."""
    w = np.asarray(transitions, float)
    w = w[:, w.max(axis=0) > 0] / w.sum(axis=1, keepdims=True)
    largest = w.max(axis=0)
    log_ratios = log_of(w / largest)
    blocks = np.array_split(_S, min(len(_S), 1 + len(_S) * w.size // _BLOCK_ENTRIES))
    limits = []
    for done, s in enumerate(blocks, 1):
        limits.append(_arimoto(log_ratios, largest, s[:, None], rounds))
        update(done / len(blocks))
    return np.minimum(np.concatenate(limits), _S * math.log(len(w))) + 4 * np.finfo(float).eps


def _arimoto(log_ratios: Floats, largest: Floats, s: Floats, rounds: int) -> Floats:
    """With F = (sum_x p W^a)^(1/a):  s D_a(x) = (1 - s) ln sum_z W^a F^(1 - a) + s ln sum_z F."""
    powers = np.exp(log_ratios / (1 - s[:, :, None]))
    p, limit = np.full(powers.shape[:2], 1 / len(log_ratios)), np.full(len(s), np.inf)
    for _ in range(rounds):
        mixed = (p[:, None] @ powers)[:, 0]
        f = largest * mixed ** (1 - s)
        at_p = np.log(f.sum(axis=1, keepdims=True))
        scaled = (1 - s) * np.log((powers @ (f / mixed)[:, :, None])[:, :, 0] + 1e-300) + s * at_p
        limit = np.minimum(limit, scaled.max(axis=1))
        if (limit <= at_p[:, 0] * (1 + _CONVERGED) + 1e-15).all():
            break
        # A weak channel has small divergences, and bears steps that are as much longer.
        divergences = scaled / s
        worst = np.maximum(divergences.max(axis=1, keepdims=True), 1e-12)
        p = p * np.exp((divergences - worst) * np.maximum(0.8 / worst, 1)) + 1e-100
        p /= p.sum(axis=1, keepdims=True)
    return np.maximum(limit, 0)


@lru_cache(maxsize=16)
def factors_of(points: tuple[complex, ...]) -> tuple[tuple[complex, ...], ...]:
    """The points at unit energy. A full rectangular grid is two real channels, and gives the levels of each."""
    # A complex division overflows for the smallest floats, and an absolute value for the largest.
    parts = np.array(points, complex).view(float)
    scaled = (parts / np.abs(parts).max()).view(complex)
    scaled /= math.sqrt(np.mean(np.abs(scaled) ** 2))
    sides = [np.sort(side) for side in (scaled.real, scaled.imag)]
    levels = [side[np.diff(side, prepend=-np.inf) > _SAME_LEVEL] for side in sides]
    if len(levels[0]) * len(levels[1]) != len(points):
        return (tuple(scaled.tolist()),)
    return tuple(tuple(side.tolist()) for side in levels if len(side) > 1)


@lru_cache(maxsize=4096)
def gaussian_log_g(points: tuple[complex, ...], snr_db: float) -> Floats:
    """`log_g` of one factor of a constellation, whose noise has the variance N0 / 2 along each axis."""
    centres = np.array(points) * math.sqrt(2 * 10 ** (snr_db / 10))
    axes = [centres.real, centres.imag] if np.iscomplexobj(centres) else [centres]
    step = _GRID_STEPS[len(axes)]
    cells = math.prod((np.ptp(axis) + 2 * _GRID_REACH) / step for axis in axes)
    # For each axis, the integral of the largest density is at most this, and G tends to it as s nears one.
    volumes = [1 + np.ptp(axis) / math.sqrt(2 * math.pi) for axis in axes]
    # The levels of a real factor are sorted, and can be too many to take in pairs.
    pairs = np.triu_indices(len(points), 1) if len(axes) == 2 else None
    gaps = np.abs(centres[pairs[0]] - centres[pairs[1]]) if pairs else np.diff(centres)
    if gaps.min() > _CLEAR_DISTANCE or cells * len(points) > _MOST_GRID_ENTRIES:
        # ln G / s rises with s, so its limit at s = 1 holds for all.
        return _S * math.log(min(len(points), math.prod(volumes)))
    w = np.ones((len(points), 1))
    for axis in axes:
        grid = np.arange(axis.min() - _GRID_REACH, axis.max() + _GRID_REACH + step, step)
        densities = np.exp(-((grid - axis[:, None]) ** 2) / 2)
        w = (w[:, :, None] * densities[:, None]).reshape(len(points), -1)
    # Between points that are close, the error shrinks with their distance.
    error = _GRID_ERROR * step**2 * _S**6 * sum(1 - 1 / volume for volume in volumes)
    return np.minimum(log_g(w, _GAUSSIAN_ROUNDS) + error, _S * math.log(len(points)))


@lru_cache(maxsize=16)
def modulated_frame(
    points: tuple[complex, ...],
    snrs_db: tuple[float, ...],
    fading: str | None,
    antennas: int,
    symbols: int | None,
) -> Frame:
    """The frame of a constellation on subcarriers. Symbols that are left over go to the strongest."""
    snrs = np.sort(snrs_db)[::-1] + 10 * math.log10(antennas)
    each, left = (1 / len(snrs), 0) if symbols is None else divmod(symbols, len(snrs))
    counts, factors = each + (np.arange(len(snrs)) < left), factors_of(points)

    def at(snr_db: float) -> Floats:
        return np.sum([gaussian_log_g(factor, float(snr_db)) for factor in factors], axis=0)

    if fading is None and len(set(snrs_db)) <= _MOST_EXACT_SNRS:
        return steady_frame(counts @ np.array([at(snr) for snr in snrs]))

    # Cells of SNR, downward from the strongest subcarrier in the strongest fade.
    gains_db, probabilities, beyond = _fades(fading, antennas)
    weights = np.bincount(((snrs[0] - snrs) / _CELL_DB).astype(int), counts)
    cells = snrs[0] + gains_db[0] - _CELL_DB * np.arange(len(weights) + len(gains_db) - 1)
    # A grid in the plane has about the square of the cells of one on a line.
    is_slow = any(
        len(one) > _MOST_QUICK_POINTS ** (1 if np.iscomplexobj(one) else 2) for one in factors
    )
    spacing = _SLOW_NODE_DB if is_slow else _NODE_DB
    nodes = spacing * np.arange(math.floor(cells[-1] / spacing), math.ceil(cells[0] / spacing) + 1)
    at_nodes = np.log([at(node) for node in nodes]).T + _CURVATURE * spacing**2 / 4
    clear = _S * math.log(len(points))
    table = np.minimum(np.exp([np.interp(cells, nodes, row) for row in at_nodes]), clear[:, None])

    if fading == "frame":
        by_fade = np.array([np.correlate(row, weights) for row in table]).T
        return Frame(
            np.vstack([by_fade, counts.sum() * clear]), log_of(np.append(probabilities, beyond))
        )
    mean_excess = np.array([np.correlate(row, probabilities) for row in np.expm1(table)])
    return steady_frame(np.log1p(mean_excess + beyond * np.expm1(clear)[:, None]) @ weights)


def _fades(fading: str | None, antennas: int) -> tuple[Floats, Floats, float]:
    """The upper edges of cells of power gain, downward in dB from the mean; their chances; and that of more.

    The gain of L antennas that fade independently has the law Gamma(L).
    """
    if fading is None:
        return np.zeros(1), np.ones(1), 0.0
    from scipy.special import gammaincc, gammainccinv

    # Rare strong fades decide the leak of a frame, and common ones that of a symbol.
    rarest, commonest = (1e-300, 0.5) if fading == "frame" else (1e-9, 0.997)
    top, bottom = 10 * np.log10(gammainccinv(antennas, [rarest, commonest]) / antennas)
    edges = np.arange(top, bottom, -_CELL_DB)
    above = gammaincc(antennas, antennas * 10 ** (edges / 10))
    return edges, np.diff(above, append=1), float(above[0])
