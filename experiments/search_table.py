"""Run `design` at default effort on the paper's rows, and hold it against the best published codes."""

from collections import Counter

from common import (
    Record,
    add_row_options,
    chosen_rows,
    deviations,
    options,
    print_table,
    run_cases,
    verdict,
)

import jaxcoset as jc


def measure(metric: str, kappa: int, n: int, seed: int, effort: float) -> Record:
    found = jc.design(n, kappa, metric=metric, seed=seed, effort=effort)
    return {
        "value": found.value,
        "lower_bound": found.lower_bound,
        "strategy": found.code.provenance["strategy"],
    }


def main() -> None:
    parser = options(__doc__)
    add_row_options(parser)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1])
    parser.add_argument("--effort", type=float, default=1.0)
    arguments = parser.parse_args()
    rows = chosen_rows(arguments, lambda key: key[:2] != ("equivocation_loss", 10))
    cases = [
        row | {"seed": seed, "effort": arguments.effort} for seed in arguments.seeds for row in rows
    ]
    records = run_cases(arguments, "search", cases, measure)

    summary = []
    for metric, seed in sorted({(record["metric"], record["seed"]) for record in records}):
        part = [
            record for record in records if (record["metric"], record["seed"]) == (metric, seed)
        ]
        verdicts = Counter(map(verdict, part))
        gain = -min(deviations(record, "best") for record in part)
        seconds = sum(record["seconds"] for record in part)
        summary.append(
            [
                metric,
                seed,
                len(part),
                *(verdicts[word] for word in ("beats", "ties", "loses")),
                f"{gain:.1f}",
                f"{seconds:.0f}",
            ]
        )
    print_table(
        ["metric", "seed", "rows", "beats", "ties", "loses", "largest gain (sd)", "seconds"],
        summary,
    )

    strategies = sorted({record["strategy"] for record in records})
    credits = Counter((record["kappa"], record["strategy"]) for record in records)
    kappas = sorted({record["kappa"] for record in records})
    print_table(
        ["kappa", *strategies],
        [[kappa, *(credits[kappa, name] for name in strategies)] for kappa in kappas],
    )


if __name__ == "__main__":
    main()
