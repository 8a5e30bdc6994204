"""Take one part out of `anneal` at a time, on the ten sizes of `small_leaks.py`, which nothing was tuned on."""

import math
from contextlib import nullcontext
from unittest.mock import patch

import jax
import numpy as np
import optax
from common import Record, options, print_table, run_cases
from small_leaks import SIZES

import jaxcoset as jc
from jaxcoset.descent import annealing
from jaxcoset.search.engine import batches, listed

STILL = optax.set_to_zero()


def at_random(dimension: int, total: int, steepness: float, width: int) -> list:
    fresh = listed.fresh_groups(dimension, total, width, np.random.default_rng(0))
    return [next(fresh) for _ in range(64)]


# Each has the arguments of `anneal`, and a change to its settings where no argument removes the part.
VARIANTS = {
    "nothing": ({}, nullcontext()),
    "the list, with as many random groups in its place": (
        {},
        patch.object(listed, "ranked_groups", at_random),
    ),
    "all groups": ({"allowed": True}, nullcontext()),
    "the gradient steps": ({"optimizer": STILL}, nullcontext()),
    "the momentum": ({"optimizer": optax.sgd(1.0)}, nullcontext()),
    "the swaps of orbits": ({}, patch.object(batches, "_ORBIT_SWAPS", 0)),
    "all swaps, with free runs in their place": ({"swaps": False}, nullcontext()),
    "all swaps and the gradient steps": ({"swaps": False, "optimizer": STILL}, nullcontext()),
    "the limit on a gradient's length": ({}, patch.object(annealing, "_LONGEST_GRADIENT", 1e9)),
}


def log2_chi2(n: int, k: int, eps: float, seed: int, arguments: dict) -> float:
    dimension = min(k, n - k)
    if "allowed" in arguments:  # any constraint turns the groups off
        arguments = {"allowed": np.ones(2**dimension - 1, bool)}
    ratio = 1 - eps if k == dimension else eps / (2 - eps)
    found = jc.anneal(jc.log_enumerator(ratio), n, dimension, seed=seed, **arguments)
    if k == dimension:
        return found.value / math.log(2)
    return math.log2((2 - eps) ** n / 2**dimension * (1 + math.exp(found.value)) - 1)


def measure(removed: str, sizes: list, seed: int) -> Record:
    arguments, change = VARIANTS[removed]
    if removed.startswith("the limit"):
        jax.clear_caches()  # it is a constant of the compiled step
    with change:
        return {"log2_chi2": [log2_chi2(*size, seed, arguments) for size in sizes]}


def main() -> None:
    arguments = options(__doc__).parse_args()
    sizes = [[20, 5, 0.7]] if arguments.quick else list(map(list, SIZES))
    removed = list(VARIANTS)[:2] if arguments.quick else VARIANTS
    cases = [{"removed": name, "sizes": sizes, "seed": 0} for name in removed]
    whole, *others = run_cases(arguments, "ablation", cases, measure)
    rows = []
    for one in others:
        bits = np.subtract(one["log2_chi2"], whole["log2_chi2"])
        figures = (np.median(bits), bits.mean(), bits.min(), bits.max())
        rows.append([one["removed"], *(f"{figure:+z.2f}" for figure in figures)])
    print_table(["removed", "median", "mean", "least", "most"], rows)


if __name__ == "__main__":
    main()
