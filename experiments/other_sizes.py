"""Design at sizes and erasure rates outside the paper's tables."""

import resource
import time

import numpy as np
from common import Record, options, print_table, run_cases

import jaxcoset as jc
from jaxcoset.support.page import number

FAR_RATES = (0.01, 0.95)
CASES = [
    (100, 9, None),
    (700, 8, None),
    (256, 244, 0.2),
    (24, 12, 0.5),
    (64, 10, 0.01),
    (256, 244, 0.95),
    (1500, 13, None),
    (3000, 16, None),
    (20000, 20, None),
]


def measure(n: int, kappa: int, eps: float | None) -> Record:
    started = time.perf_counter()
    found = jc.design(n, kappa, eps)
    seconds, peak = (
        time.perf_counter() - started,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    )
    sample = jc.baselines.random_leakage(n, kappa, eps)
    weights = jc.evaluate(found.code, 0, samples=2).weight_distribution
    return {
        "value": found.value,
        "lower_bound": found.lower_bound,
        "best_random": float(sample.values.min()),
        "deviations": (found.value - sample.exact_mean) / sample.deviation,
        "distance": int(np.flatnonzero(weights)[1]),
        "seconds": round(seconds, 1),
        "peak_megabytes": peak // 1024,
    }


def main() -> None:
    arguments = options(__doc__).parse_args()
    cases = [
        {"n": n, "kappa": kappa, "eps": eps}
        for n, kappa, eps in ([(20, 6, 0.3)] if arguments.quick else CASES)
    ]
    rows = [
        [
            *(record["n"], record["kappa"], record["eps"] or "k/n"),
            *(number(record[name], digits=9) for name in ("value", "lower_bound", "best_random")),
            *(
                # Far from k/n, rare draws rule the mean, or a float cannot hold the spread.
                "–" if record["eps"] in FAR_RATES else f"{record['deviations']:.3g}",
                record["distance"],
                record["seconds"],
                record["peak_megabytes"],
            ),
        ]
        for record in run_cases(arguments, "other_sizes", cases, measure)
    ]
    header = [
        "n",
        "kappa",
        "eps",
        "χ²",
        "lower bound",
        "best of 256 random",
        "sd from the mean",
        "distance",
        "seconds",
        "peak MB",
    ]
    print_table(header, rows)


if __name__ == "__main__":
    main()
