"""Run the paper's descent on its rows, and hold it against the published descent.

By default: every chi2 row, and the equivocation rows of kappa 8. For the slow ones, name them:
`--metric equivocation_loss --kappa 10 --effort 0.1` takes a step ten times as long.
"""

import resource
import statistics

from common import (
    Record,
    add_row_options,
    chosen_rows,
    deviations,
    options,
    print_table,
    published,
    run_cases,
)

import jaxcoset as jc


def measure(metric: str, kappa: int, n: int, effort: float) -> Record:
    found = jc.design(n, kappa, metric=metric, method="descent", effort=effort)
    record = {"value": found.value, "rounds": int(found.trace.positions[-1])}
    if kappa <= 10:
        report = jc.evaluate(found.code)
        record |= {"chi2": report.chi2, "equivocation_loss": report.equivocation_loss}
    return record | {"peak_megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024}


def main() -> None:
    parser = options(__doc__)
    add_row_options(parser)
    parser.add_argument("--effort", type=float, default=1.0)
    arguments = parser.parse_args()
    rows = chosen_rows(arguments, lambda key: key[0] == "chi2" or key[1] == 8)
    records = run_cases(
        arguments, "descent", [row | {"effort": arguments.effort} for row in rows], measure
    )

    summary = []
    for metric in sorted({record["metric"] for record in records}):
        part = [record for record in records if record["metric"] == metric]
        gaps = [deviations(record, f"descent_{metric}") for record in part]
        exclusions = [
            record["value"] / published(record)["exclusion_exact"] - 1
            for record in part
            if "exclusion_exact" in published(record)
        ]
        # Rounding eps to a float moves a value by up to n times that rounding.
        hits = f"{sum(abs(gap) < 1e-12 for gap in exclusions)} of {len(exclusions)}"
        spread = (f"{gap:+.3f}" for gap in (statistics.median(gaps), min(gaps), max(gaps)))
        summary.append(
            [metric, len(part), *spread, hits, f"{sum(record['seconds'] for record in part):.0f}"]
        )
    print_table(
        ["metric", "rows", "median (sd)", "best", "worst", "exclusion codes hit", "seconds"],
        summary,
    )


if __name__ == "__main__":
    main()
