"""Sums over the patterns of bits that a chain of hidden states lets through. See docs/uneven.md.

`moves` [n, states, states] has the chances of the next state before each position, and `seen`
[n, states] the chance that its bit is seen. The chain starts in state 0.
"""

import math

import numpy as np

from jaxcoset.algebra import gf2
from jaxcoset.algebra.binomial import Floats, log_of
from jaxcoset.algebra.gf2 import Bits

_BLOCK = 8  # positions whose product is looked up by one byte of a codeword
NEGLIGIBLE = 1e-290  # a chance below this is dropped, and an upper bound must add it back
_TILTS = np.linspace(0, 1, 21)


def factors_of(seen: Floats, of_checks: bool) -> Floats:
    """What a zero and a one of a codeword contribute in each state, [n, 2, states].

    With these, the products over the nonzero words of H sum to chi2. Those over all words of G sum
    to 2^kappa (1 + chi2).
    """
    return np.stack([np.ones_like(seen), seen] if of_checks else [1 + seen, 1 - seen], axis=1)


def log_products(matrix: Bits, moves: Floats, factors: Floats) -> Floats:
    """ln of the mean product of the factors along each combination of a matrix's rows, [2**rows]."""
    states = moves.shape[1]
    vectors = np.eye(states)[:, :1].repeat(2 ** len(matrix), axis=1)
    logs = np.zeros(2 ** len(matrix))
    row_bytes = np.packbits(matrix, axis=1, bitorder="little").T
    for first, block in zip(range(0, matrix.shape[1], _BLOCK), row_bytes, strict=True):
        table = np.eye(states)[None]
        for move, pair in zip(moves[first : first + _BLOCK], factors[first:], strict=False):
            table = np.concatenate([table @ (move * factor) for factor in pair])
        products = table.transpose(1, 2, 0).take(gf2.span(block), axis=2)
        vectors = (vectors[:, None] * products).sum(axis=0)
        totals = vectors.sum(axis=0)
        vectors, logs = vectors / np.where(totals > 0, totals, 1), logs + log_of(totals)
    return logs


def chances_of_seen(moves: Floats, seen: Floats) -> Floats:
    """The probability of each number of bits seen, [n + 1]."""
    chances = np.eye(seen.shape[1], len(seen) + 1) * (np.arange(seen.shape[1]) == 0)[:, None]
    for done, (move, rate) in enumerate(zip(moves, seen[:, :, None], strict=True), 1):
        moved = move.T @ chances[:, :done]
        moved[moved < NEGLIGIBLE] = 0
        chances[:, :done] = moved * (1 - rate)
        chances[:, 1 : done + 1] += moved * rate
    return chances.sum(axis=0)


def log_overlap(moves: Floats, seen: Floats, kappa: int) -> float:
    """An upper bound on ln E[2^|S & T| h(S) h(T)], for two independent patterns and h = 2^-max(0, |S| - kappa).

    For any tilt t in [0, 1], h is at most 2^(t (kappa - |S|)). The mean is then a product along the word.
    """
    tilted = 2.0 ** -_TILTS[:, None, None]
    pairs, logs = np.zeros((len(_TILTS), *moves.shape[1:])), 2 * math.log(2) * kappa * _TILTS
    pairs[:, 0, 0] = 1
    for move, rate in zip(moves, seen, strict=True):
        lost, kept = (1 - rate)[:, None], tilted * rate[:, None]
        pairs = move.T @ pairs @ move * ((lost + kept) * (lost + kept).mT + kept * kept.mT)
        totals = pairs.sum(axis=(1, 2))
        pairs, logs = pairs / totals[:, None, None], logs + np.log(totals)
    return float(logs.min())
