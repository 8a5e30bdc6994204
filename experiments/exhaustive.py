"""Hold the search and the bound against the optimum, found by trying every set of columns."""

from functools import cache
from itertools import combinations

import numpy as np
from common import Record, options, print_table, run_cases

import jaxcoset as jc
from jaxcoset.algebra.incidence import members
from jaxcoset.algebra.moebius import loss_coefficient


@cache
def outside_counts(n: int, dimension: int) -> list[np.ndarray]:
    """For each codimension, [codes, n + 1]: how many subspaces miss each number of a code's columns."""
    units = 1 << np.arange(dimension)
    # A change of basis puts the unit vectors into every code of full rank.
    others = np.setdiff1d(np.arange(1, 2**dimension), units)
    masks = (
        np.array([sum(chosen) for chosen in combinations((1 << others).tolist(), n - dimension)])
        + (1 << units).sum()
    )
    tables = []
    for depth in range(1, dimension + 1):
        subspaces = (1 << members(dimension, dimension - depth).astype(np.int64)).sum(axis=1)
        outside = np.bitwise_count(masks[:, None] & ~subspaces)
        tables.append(np.stack([(outside == count).sum(axis=1) for count in range(n + 1)], axis=1))
    return np.hsplit(np.unique(np.hstack(tables), axis=0), dimension)


def optimum(metric: str, n: int, dimension: int, side: str, eps: float) -> float:
    tables, exponents = outside_counts(n, dimension), np.arange(n + 1)
    if metric == "chi2":
        total = (tables[0] @ (1 - eps if side == "k" else eps / (2 - eps)) ** exponents).min()
        return total if side == "k" else (2 - eps) ** n / 2**dimension * (1 + total) - 1
    weighted = sum(loss_coefficient(depth) * table for depth, table in enumerate(tables, 1))
    total = np.min(weighted @ (1 - eps if side == "k" else eps) ** exponents)
    return total if side == "k" else n * (1 - eps) - dimension + total


def measure(metric: str, dimension: int, side: str) -> Record:
    """Compare at every length that is cheap to enumerate, and at three erasure rates."""
    spare = 2**dimension - 1 - dimension
    lengths = [
        dimension + extra
        for extra in range(1, spare + 1)
        if dimension < 5 or min(extra, spare - extra) <= 5
    ]
    tally = {"cases": 0, "worse": 0, "better": 0, "false_bounds": 0}
    for n in lengths:
        for eps in ((dimension if side == "k" else n - dimension) / n, 0.1, 0.9):
            size = {"k": dimension} if side == "k" else {"kappa": dimension}
            found = jc.design(n, eps=eps, metric=metric, **size)
            best = optimum(metric, n, dimension, side, eps)
            slack = 1e-11 * best + (1e-12 if side == "kappa" else 0)
            tally["cases"] += 1
            tally["worse"] += bool(found.value > best + slack)
            tally["better"] += bool(found.value < best - slack)
            tally["false_bounds"] += bool(found.lower_bound > best + slack)
    return tally


def main() -> None:
    arguments = options(__doc__).parse_args()
    cases = [
        {"metric": metric, "dimension": dimension, "side": side}
        for metric in ("chi2", "equivocation_loss")
        for dimension in ((3,) if arguments.quick else (2, 3, 4, 5))
        for side in ("kappa", "k")
    ]
    records = run_cases(arguments, "exhaustive", cases, measure)
    print_table(list(records[0]), [list(record.values()) for record in records])


if __name__ == "__main__":
    main()
