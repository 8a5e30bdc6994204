"""Classical codes and direct sums, whose figures are known."""

import komm
import numpy as np

import jaxcoset as jc
from jaxcoset.algebra import gf2
from tests import brute_force

HAMMING = komm.HammingCode(3, extended=True).generator_matrix


def quadratic_residue(n):
    """The extended quadratic-residue code of length n."""
    word = np.zeros(n - 1, np.uint8)
    word[np.arange(1, n - 1) ** 2 % (n - 1)] = 1
    rows = gf2.echelon(
        np.array([np.ones_like(word), *(np.roll(word, i) for i in range(n - 1))])
    ).rows
    return np.hstack([rows, rows.sum(axis=1, keepdims=True, dtype=np.uint8) % 2])


def named(family, n, k):
    """A generator of a code in `known_codes.csv`, with its columns shuffled."""
    if "QR" in family:
        matrix = quadratic_residue(n)
    else:
        build = jc.baselines.bch if "BCH" in family else jc.baselines.reed_muller
        matrix = build(n, k).generator_matrix
    return matrix[:, np.random.default_rng(0).permutation(n)]


def direct_sum(part, copies):
    return jc.CosetCode(np.kron(np.eye(copies, dtype=int), part))


def figures_of_sum(part, copies, eps):
    """The leaks of the copies are independent, and add up."""
    one = {name: np.longdouble(value) for name, value in brute_force.figures(part, eps).items()}
    return {
        "equivocation_loss": float(copies * one["equivocation_loss"]),
        "chi2": float(np.expm1(copies * np.log1p(one["chi2"]))),
        "total_variation": float(-np.expm1(copies * np.log1p(-one["total_variation"]))),
        "no_leak_probability": float(one["no_leak_probability"] ** copies),
    }


def planted(n, weight, seed=0):
    """A random code of rate 1/2, with one light codeword hidden among the rows of H."""
    rng = np.random.default_rng(seed)
    checks = gf2.random_bits((n // 2, n), rng)
    checks[0] = checks[1] ^ (rng.permutation(n) < weight)
    return jc.CosetCode.from_parity_check(checks)
