"""Expected values from the definitions alone, in exact arithmetic."""

from collections import Counter
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "tests" / "samples"


def rank(vectors):
    basis = []
    for vector in vectors:
        for other in basis:
            vector = min(vector, vector ^ other)
        if vector:
            basis.append(vector)
    return len(basis)


def columns_of(matrix):
    return tuple(
        sum(int(bit) << row for row, bit in enumerate(column)) for column in np.asarray(matrix).T
    )


@cache
def _pattern_counts(columns):
    counts = Counter()
    for pattern in range(2 ** len(columns)):
        seen = [column for place, column in enumerate(columns) if pattern >> place & 1]
        counts[len(seen), len(seen) - rank(seen)] += 1
    return counts


def pattern_counts(generator):
    """How many patterns show Eve t bits and teach her b."""
    return _pattern_counts(columns_of(generator))


def leak_distribution(generator, eps):
    n, eps, chances = generator.shape[1], Fraction(eps), Counter()
    for (seen, leaked), count in pattern_counts(generator).items():
        chances[leaked] += count * (1 - eps) ** seen * eps ** (n - seen)
    return chances


def figures(generator, eps):
    chances = leak_distribution(generator, eps).items()
    k = generator.shape[1] - rank(columns_of(generator))
    scores = {
        "equivocation_loss": lambda b: b,
        "equivocation": lambda b: k - b,
        "chi2": lambda b: 2**b - 1,
        "total_variation": lambda b: 1 - Fraction(1, 2**b),
        "no_leak_probability": lambda b: b == 0,
        "guess_probability": lambda b: Fraction(2**b, 2**k),
    }
    return {
        name: float(sum(chance * score(b) for b, chance in chances))
        for name, score in scores.items()
    }


def random_matrix(rows, n, seed, zero_columns=True):
    """Full rank, with repeated columns left to chance."""
    rng = np.random.default_rng(seed)
    while True:
        points = rng.integers(not zero_columns, 2**rows, n) if rows < 60 else None
        matrix = (
            rng.integers(2, size=(rows, n))
            if points is None
            else points[None] >> np.arange(rows)[:, None] & 1
        )
        if rank(columns_of(matrix)) == rows:
            return matrix.astype(np.uint8)


def shares(generator):
    return (
        np.bincount(columns_of(generator), minlength=2 ** len(generator))[1:] / generator.shape[1]
    )


def weights_of(matrix):
    """Of every nonzero combination of the rows, by Python's integers."""
    words = [0]
    for row in columns_of(np.asarray(matrix).T):
        words += [word ^ row for word in words]
    return np.array([word.bit_count() for word in words[1:]])


def rebuilt(made):
    """The columns that a construction describes, by applying its generators until nothing is new."""
    counts = Counter(columns_of(made.added))
    for column in made.orbits.T:
        orbit, waiting = set(), [column.astype(int)]
        while waiting:
            if (point := columns_of((column := waiting.pop())[:, None])[0]) not in orbit:
                orbit.add(point)
                waiting += list(made.generators @ column % 2)
        counts.update(orbit)
    counts.subtract(columns_of(made.removed))
    return sorted(counts.elements())


def interrupt(share):
    """As `progress`, it stands for Ctrl-C."""
    raise KeyboardInterrupt
