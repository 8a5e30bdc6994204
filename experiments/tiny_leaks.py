"""Hold sampled figures against codes whose figures are known, and count how often the limits cover them."""

import csv
import sys
from unittest.mock import patch

import numpy as np
from common import HERE, Record, options, print_table, run_cases

import jaxcoset as jc
from jaxcoset.algebra import gf2
from jaxcoset.support import limits

sys.path.insert(0, str(HERE.parent))
from tests import classical

KNOWN = list(
    csv.DictReader((HERE.parent / "tests/fixtures/known_codes.csv").read_text().splitlines())
)
NAMES = ("equivocation_loss", "total_variation", "chi2")
RATES = (0.3, 0.5, 0.7, 0.9, 0.9999)
SAMPLES = 1000
NOTHING_EXACT = {"SUBSPACES_DIMENSION": 0, "WEIGHTS_DIMENSION": 0, "SHORT_WEIGHTS_DIMENSION": 0}


def classical_code(family: str, n: int, k: int) -> Record:
    rows = [row for row in KNOWN if (row["family"], row["n"], row["k"]) == (family, str(n), str(k))]
    code = jc.CosetCode.from_parity_check(classical.named(family, n, k))
    report = jc.evaluate(code, [float(row["eps"]) for row in rows] or [0.8])
    errors = report.standard_errors.get("chi2", 0 * report.chi2)
    gaps = np.abs(report.chi2 - [float(row["chi2"]) for row in rows])
    return {
        "least_log2": float(np.min(report.log2_chi2)),
        "relative_error": float(np.max(errors / report.chi2)),
        "deviations": float(np.max(gaps / errors)) if rows and not report.exact["chi2"] else None,
    }


def planted(n: int, weight: int, eps: float) -> Record:
    report = jc.evaluate(classical.planted(n, weight), eps)
    return {"upper": report.upper_bounds["equivocation_loss"], "lightest": report.lightest_weight}


def code_and_truths(name: str) -> tuple[jc.CosetCode, list[dict[str, float]]]:
    if name.endswith("Hamming codes"):
        copies = int(name.split()[0])
        truths = [classical.figures_of_sum(classical.HAMMING, copies, eps) for eps in RATES]
        return classical.direct_sum(classical.HAMMING, copies), truths
    rng = np.random.default_rng(0)
    sparse = rng.permuted(np.tile(np.arange(10) < 2, (60, 1)), axis=1).T
    code = {
        "sparse G, (60, 10)": jc.CosetCode(sparse),
        "sparse H, (60, 10)": jc.CosetCode.from_parity_check(sparse),
        "random H, (60, 10)": jc.CosetCode.from_parity_check(gf2.random_bits((10, 60), rng)),
    }[name]
    exact = jc.evaluate(code, RATES)
    return code, [
        {name: getattr(exact, name)[place] for name in NAMES} for place in range(len(RATES))
    ]


def coverage(name: str, runs: int) -> Record:
    code, truths = code_and_truths(name)
    truth = np.array([[one[figure] for one in truths] for figure in NAMES])
    with patch.multiple(limits, **NOTHING_EXACT):
        reports = [jc.evaluate(code, RATES, samples=SAMPLES, seed=seed) for seed in range(runs)]
    lower, upper, errors = (
        np.array([[getattr(one, table)[figure] for figure in NAMES] for one in reports])
        for table in ("lower_bounds", "upper_bounds", "standard_errors")
    )
    values = np.array([[getattr(one, figure) for figure in NAMES] for one in reports])
    # The truth is itself a float.
    is_covered = (lower <= truth * (1 + 1e-12)) & (truth * (1 - 1e-12) <= upper)
    return {
        "covered": is_covered.mean(axis=0).tolist(),
        "bias": np.median((values - truth) / errors, axis=0).round(2).tolist(),
    }


def main() -> None:
    arguments = options(__doc__).parse_args()
    names = [
        "8 Hamming codes",
        "16 Hamming codes",
        "sparse G, (60, 10)",
        "sparse H, (60, 10)",
        "random H, (60, 10)",
    ]
    cases = [
        {"name": name, "runs": 2 if arguments.quick else 80}
        for name in names[: 1 if arguments.quick else None]
    ]
    records = run_cases(arguments, "coverage", cases, coverage)
    print_table(
        ["code", "runs", "loss", "total variation", "χ²"],
        [
            [one["name"], one["runs"], *(f"{np.mean(row):.1%}" for row in one["covered"])]
            for one in records
        ],
    )
    if arguments.quick:
        return

    codes = sorted(
        {(row["family"], int(row["n"]), int(row["k"])) for row in KNOWN}
        | {("extended BCH", 256, 63)}
    )
    cases = [dict(zip(("family", "n", "k"), code, strict=True)) for code in codes]
    print_table(
        [
            "H generates",
            "least log2 χ²",
            "largest standard error",
            "largest miss (standard errors)",
            "seconds",
        ],
        [
            [
                f"{one['family']} ({one['n']}, {one['k']})",
                f"{one['least_log2']:.0f}",
                f"{one['relative_error']:.1%}" if one["relative_error"] else "exact",
                "–" if one["deviations"] is None else f"{one['deviations']:.1f}",
                one["seconds"],
            ]
            for one in run_cases(arguments, "classical", cases, classical_code)
        ],
    )
    cases = [{"n": 256, "weight": 12, "eps": 0.9}, {"n": 1024, "weight": 60, "eps": 0.99}]
    print_table(
        ["n", "planted weight", "eps", "its share of the loss", "upper limit", "lightest seen"],
        [
            [
                one["n"],
                one["weight"],
                one["eps"],
                f"{(1 - one['eps']) ** one['weight']:.0e}",
                f"{one['upper']:.3g}",
                one["lightest"],
            ]
            for one in run_cases(arguments, "planted", cases, planted)
        ],
    )


if __name__ == "__main__":
    main()
