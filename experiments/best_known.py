"""Hold `design` against the codes in Grassl's tables, on sizes spread evenly over the file."""

import csv

import numpy as np
from common import HERE, Record, options, print_table, run_cases

import jaxcoset as jc

SIZES, LEAST_DIMENSION = 24, 13
# The search was tuned on these among others, so they are reported apart.
TUNED = ((48, 16), (56, 16))
TIE_BITS = 1e-3


def measure(n: int, k: int, eps: float, effort: float) -> Record:
    found = jc.design(n, k=k, eps=eps, effort=effort)
    assert found.value_evidence == "exact"
    return {"log2_chi2": found.log2_value, "strategy": found.code.provenance["strategy"]}


def main() -> None:
    arguments = options(__doc__).parse_args()
    lines = (HERE / "data" / "best_known.csv").read_text().splitlines()
    table = {(int(row["n"]), int(row["k"])): row for row in csv.DictReader(lines)}
    eligible = [(n, k) for n, k in table if min(k, n - k) >= LEAST_DIMENSION]
    spread = [eligible[round(place)] for place in np.linspace(0, len(eligible) - 1, SIZES)]
    sizes, effort = (spread[:1], 0.02) if arguments.quick else ([*spread, *TUNED], 1.0)
    cases = [{"n": n, "k": k, "eps": float(table[n, k]["eps"]), "effort": effort} for n, k in sizes]
    records = run_cases(arguments, "best_known", cases, measure)
    gaps = np.array(
        [one["log2_chi2"] - float(table[one["n"], one["k"]]["log2_chi2"]) for one in records]
    )
    print_table(
        ["n", "k", "eps", "log2 χ²", "bits above the table", "seconds"],
        [
            [
                one["n"],
                one["k"],
                one["eps"],
                f"{one['log2_chi2']:.2f}",
                f"{gap:+z.2f}",
                one["seconds"],
            ]
            for one, gap in zip(records, gaps, strict=True)
        ],
    )
    gaps = gaps[:SIZES]
    print(
        f"On the first {len(gaps)}: mean {gaps.mean():+.2f} bits, {(gaps < TIE_BITS).sum()} no worse, "
        f"worst {gaps.max():+.2f}, slowest {max(one['seconds'] for one in records):.0f} s."
    )


if __name__ == "__main__":
    main()
