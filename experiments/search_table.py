"""Run `design` at default effort on the paper's rows, and hold it against the best published codes."""

from collections import Counter
from operator import itemgetter

import numpy as np
from common import (
    Record,
    add_row_options,
    chosen_rows,
    deviations,
    options,
    print_table,
    published,
    run_cases,
    verdict,
)

import jaxcoset as jc

# (n, kappa, eps), with None for k / n. The engine's numbers were tuned on these, and no table has them.
TUNING_SIZES = [
    *((n, kappa, None) for n, kappa in [(56, 8), (72, 9), (112, 9), (150, 10), (224, 10)]),
    *((n, kappa, None) for n, kappa in [(300, 10), (400, 10), (200, 11), (320, 11), (448, 11)]),
    *((n, kappa, None) for n, kappa in [(576, 11), (830, 11), (1200, 11), (350, 12), (480, 12)]),
    *((n, kappa, None) for n, kappa in [(640, 12), (740, 12), (900, 12), (1150, 12), (1650, 12)]),
    *[(1100, 13, None), (2000, 15, None), (200, 11, 0.98), (50, 41, 0.5), (70, 60, 0.6)],
    *[(120, 109, 0.7), (110, 98, 0.5), (180, 168, 0.6), (270, 257, 0.5), (350, 336, 0.8)],
    *[(75, 65, 0.85), (95, 83, 0.8), (130, 119, 0.9), (66, 55, 0.8), (280, 266, 0.85)],
    *[(340, 327, 0.9), (430, 416, 0.9), (58, 46, 0.6), (98, 88, 0.7), (163, 153, 0.5)],
    *[(83, 72, 0.55), (210, 199, 0.65), (151, 139, 0.75), (266, 254, 0.5), (57, 48, 0.7)],
    *[(141, 132, 0.8), (600, 585, 0.4)],
]


def measure(metric: str, kappa: int, n: int, seed: int, effort: float, method: str) -> Record:
    found = jc.design(n, kappa, metric=metric, method=method, seed=seed, effort=effort)
    return {
        "value": found.value,
        "lower_bound": found.lower_bound,
        "strategy": found.code.provenance["strategy"],
    }


def print_tuning_sizes(method: str, seed: int) -> None:
    found = (jc.design(*size, method=method, seed=seed) for size in TUNING_SIZES)
    rows = [[size, f"{one.log2_value:.9f}"] for size, one in zip(TUNING_SIZES, found, strict=True)]
    print_table(["(n, kappa, eps)", "log2 χ²"], rows)


def main() -> None:
    parser = options(__doc__)
    add_row_options(parser)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1])
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--methods", nargs="+", default=["search"], choices=["search", "anneal"])
    parser.add_argument("--tuning", action="store_true", help="run the tuning sizes instead")
    arguments = parser.parse_args()
    if arguments.tuning:
        return print_tuning_sizes(arguments.methods[0], arguments.seeds[0])
    rows = chosen_rows(arguments, lambda key: key[:2] != ("equivocation_loss", 10))
    # The methods take turns, so that both meet the same load on the machine.
    cases = [
        row | {"seed": seed, "effort": arguments.effort, "method": method}
        for seed in arguments.seeds
        for row in rows
        for method in arguments.methods
    ]
    records = run_cases(arguments, "search", cases, measure)

    summary, run_of = [], itemgetter("metric", "method", "seed")
    for run in sorted(set(map(run_of, records))):
        part = [record for record in records if run_of(record) == run]
        verdicts, gaps = (
            Counter(map(verdict, part)),
            np.array([deviations(one, "best") for one in part]),
        )
        is_sparse = np.array([16 * one["n"] <= 5 * 2 ** one["kappa"] for one in part])
        seconds = np.array([record["seconds"] for record in part])
        percents = np.array([100 * (one["value"] / published(one)["best"] - 1) for one in part])
        summary.append(
            [
                *run,
                *(verdicts[word] for word in ("beats", "ties", "loses")),
                f"{np.median(percents):+z.2g}%",
                f"{np.median(percents[is_sparse]):+z.2g}%",
                f"{percents.max():+z.4f}%",
                f"{np.median(gaps[is_sparse]):+.2f} / {gaps[is_sparse].mean():+.2f}",
                f"{seconds.sum():.0f}",
            ]
        )
    header = ["metric", "method", "seed", "beats", "ties", "loses", "median row"]
    header += ["median sparse row", "worst row", "sparse rows in sd, median / mean", "seconds"]
    print_table(header, summary)

    records = [record for record in records if record["method"] == "search"]
    strategies = sorted({record["strategy"] for record in records})
    credits = Counter((record["kappa"], record["strategy"]) for record in records)
    kappas = sorted({record["kappa"] for record in records})
    print_table(
        ["kappa", *strategies],
        [[kappa, *(credits[kappa, name] for name in strategies)] for kappa in kappas],
    )


if __name__ == "__main__":
    main()
