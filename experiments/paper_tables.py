"""Rebuild the paper's eight tables and its figures, beside the published values.

It measures the baselines and bounds, and takes the descents that `descent_table.py` has saved.
"""

import csv
from itertools import groupby

import numpy as np
from common import (
    METRIC_LABELS,
    Record,
    add_row_options,
    chosen_rows,
    docs_folder,
    key_of,
    load,
    markdown,
    options,
    published,
    results_folder,
    run_cases,
)
from matplotlib.figure import Figure

import jaxcoset as jc
from jaxcoset.algebra.columns import counts_of
from jaxcoset.analysis.bounds import best_lower_bound
from jaxcoset.analysis.sums import leak_value, metric_terms
from jaxcoset.codes.coset import size_of
from jaxcoset.metrics import METRICS
from jaxcoset.plots.axes import save

INTRODUCTION = """# The paper's tables, rebuilt

`python experiments/paper_tables.py` writes this page.
It shows the five shortest lengths of each table, where the codes differ most.
[tables.csv](tables.csv) has the values of all 120 rows.
Every row is at `eps = k/n`.
In a pair of values, the first is ours and the second is the paper's.
Codes and bounds are given in standard deviations (sd) from the mean of random codes, so lower is better.
The mean is the exact one, and the deviation is the one that the paper sampled.
The paper counts from its own sampled mean, so its z-scores differ a little from those here.
Its values are recovered from those z-scores, and a gap of about 0.1 sd can come from their rounding.
A dash marks a descent that was not run, and `*` marks one that was run at effort 0.1.

- **sd**: This is the paper's. Ours, in the file, is from 256 random codes.
  For the equivocation loss it is from 64 at κ = 9, and from 8 at κ = 10.
- **LDPC dual**: Ours is the mean ± sd of 32 random choices, and the paper's is one choice.
  For the equivocation loss we draw 8 at κ = 9, and 2 at κ = 10.
  At (16, 8) and (32, 9) all columns have weight 2, so the rank is short by one.
  We replace a column to mend that, and so our code leaks less.
- **incremental**: Ours starts from the package's own codes.
  The paper's `bklc` started from Magma's best known codes.
  It does not give them, so that column cannot be regenerated.
  The construction repeats columns, so near `n = 2^κ` it is far worse than distinct random columns.
- **bound**: This is the tightest proven lower bound.
  For χ² it is close at short lengths, and loose above `n = 2^(κ−1)` unless the code is proven optimal.

In the file, the columns from `random_sd` on are the paper's, and `coarse` stands for the `*`.
The figures show the lengths up to `2^(κ−1)`.

![Values in deviations of random codes](figures/deviations.png)

![Absolute differences from the mean](figures/absolute.png)
"""
SHOWN_ROWS = 5
# Ours, and then the paper's.
CSV_COLUMNS = [
    *(
        "metric",
        "kappa",
        "n",
        "random_mean",
        "sample_sd",
        "descent",
        "coarse",
        "incremental",
        "ldpc",
    ),
    *("ldpc_sd", "catalogue", "bound", "random_sd", "paper_descent", "bklc", "ldpc_dual", "best"),
]
# The key of a series, its label, and its style. The tables have the other constructions.
SERIES = [
    ("random_mean", "mean of random codes", "C7--"),
    ("best", "best in the paper", "C1x"),
    ("catalogue", "jaxcoset catalogue", "C0.-"),
    ("bound", "proven lower bound", "k:"),
]


def measure(metric: str, kappa: int, n: int) -> Record:
    eps = (n - kappa) / n
    count, draws = (256, 32) if metric == "chi2" else {8: (256, 32), 9: (64, 8), 10: (8, 2)}[kappa]

    def value(code: jc.CosetCode) -> float:
        return float(
            leak_value(
                METRICS[metric],
                size_of(code),
                eps,
                metric_terms(METRICS[metric], counts_of(code.generator_matrix)),
            )
        )

    sample = jc.baselines.random_leakage(n, kappa, metric=metric, count=count)
    duals = [value(jc.baselines.ldpc_dual(n, kappa, seed)) for seed in range(draws)]
    incremental = jc.baselines.incremental(n, kappa)
    return {
        "random_mean": sample.exact_mean,
        "sample_mean": float(sample.values.mean()),
        "sample_sd": sample.deviation,
        "sample_size": count,
        "ldpc": float(np.mean(duals)),
        "ldpc_sd": float(np.std(duals, ddof=1)),
        "incremental": value(incremental),
        "bound": float(best_lower_bound(metric, size_of(incremental), jc.Erasure(eps))),
    }


def completed(record: Record, descents: list[Record]) -> Record:
    """Add the descent, the catalogue and the paper's values to a row."""
    row = published(record)
    finest = max(
        (one for one in descents if key_of(one) == key_of(record)),
        key=lambda one: one["effort"],
        default={},
    )
    is_optimal = record["metric"] == "chi2" and "exclusion_exact" in row
    return record | {
        "descent": finest.get("value", np.nan),
        "coarse": finest.get("effort", 1) < 1,
        "catalogue": jc.catalogue(record["n"], record["kappa"], record["metric"])[0].value,
        "bound": row["exclusion_exact"] if is_optimal else record["bound"],
        "paper_descent": row[f"descent_{record['metric']}"],
        **{name: row[name] for name in ("bklc", "ldpc_dual", "best", "random_sd")},
    }


def scaled(record: Record, name: str) -> float:
    return (record[name] - record["random_mean"]) / record["random_sd"]


def table(records: list[Record]) -> str:
    def cell(record: Record, name: str) -> str:
        return "–" if np.isnan(record[name]) else f"{scaled(record, name):.2f}"

    rows = [
        [
            one["n"],
            f"{one['random_mean']:.7g}",
            f"{one['random_sd']:.2e}",
            f"{cell(one, 'descent')}{'*' * one['coarse']} / {cell(one, 'paper_descent')}",
            f"{cell(one, 'incremental')} / {cell(one, 'bklc')}",
            f"{cell(one, 'ldpc')} ± {one['ldpc_sd'] / one['random_sd']:.1f} / {cell(one, 'ldpc_dual')}",
            f"{cell(one, 'catalogue')} / {cell(one, 'best')}",
            cell(one, "bound") if scaled(one, "bound") > -1e4 else f"{scaled(one, 'bound'):.1e}",
        ]
        for one in records
    ]
    header = [
        "n",
        "random mean",
        "sd",
        "descent",
        "incremental",
        "LDPC dual",
        "catalogue / best",
        "bound",
    ]
    return markdown(header, rows)


def figure_of(tables: dict[str, list[Record]], in_deviations: bool) -> Figure:
    """Sized for a page about 700 pixels wide."""
    figure = Figure((7, 0.5 + 1.9 * -(-len(tables) // 2)), layout="constrained")
    panels = figure.subplots(-(-len(tables) // 2), 2).flat
    for (title, records), axes in zip(tables.items(), panels, strict=False):
        # Past half of all columns the published codes and ours nearly agree, and hide the rest.
        records = [one for one in records if 2 * one["n"] <= 2 ** one["kappa"]]
        for name, label, style in SERIES:
            # The bound on the loss is too far below the codes to share their scale.
            if name != "bound" or records[0]["metric"] == "chi2":
                values = [
                    scaled(one, name) if in_deviations else one[name] - one["random_mean"]
                    for one in records
                ]
                axes.plot([one["n"] for one in records], values, style, label=label)
        axes.set_title(title, fontsize="medium")
    figure.supxlabel("n", fontsize="medium")
    unit = "in deviations of random codes" if in_deviations else "in the metric's own units"
    figure.supylabel(f"value less the mean of random codes, {unit}", fontsize="medium")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def agreement(records: list[Record]) -> str:
    """How the sampled baselines agree with exact and published values, in their own errors."""
    means = [
        (one["sample_mean"] - one["random_mean"]) / one["random_sd"] * one["sample_size"] ** 0.5
        for one in records
    ]
    ratios = [one["sample_sd"] / one["random_sd"] for one in records if one["sample_size"] == 256]
    duals = [
        abs(one["ldpc"] - one["ldpc_dual"]) / one["ldpc_sd"]
        for one in records
        if one["metric"] == "chi2" and one["ldpc_sd"] > 1e-12
    ]
    return (
        f"Sample means: {np.sqrt(np.mean(np.square(means))):.2f} standard errors from the exact mean (rms).\n"
        f"Sample deviations over the paper's: mean {np.mean(ratios):.3f}, spread {np.std(ratios):.3f}.\n"
        f"The paper's chi2 LDPC duals: {sum(gap < 3 for gap in duals)} of {len(duals)} "
        "within 3 deviations of our draws."
    )


def main() -> None:
    parser = options(__doc__)
    add_row_options(parser)
    arguments = parser.parse_args()
    descents = load(results_folder(arguments) / "descent.jsonl")
    records = [
        completed(record, descents)
        for record in run_cases(arguments, "baselines", chosen_rows(arguments), measure)
    ]
    tables = {
        f"{METRIC_LABELS[metric]}, κ = {kappa}": list(part)
        for (metric, kappa), part in groupby(
            sorted(records, key=key_of), lambda one: key_of(one)[:2]
        )
    }
    page = INTRODUCTION + "".join(
        f"\n## {title}\n\n{table(part[:SHOWN_ROWS])}" for title, part in tables.items()
    )
    (docs_folder(arguments, "") / "tables.md").write_text(page, encoding="utf-8")
    with (docs_folder(arguments, "") / "tables.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, CSV_COLUMNS, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(sorted(records, key=key_of))
    for name, figure in (
        ("absolute", figure_of(tables, False)),
        ("deviations", figure_of(tables, True)),
    ):
        save(figure, docs_folder(arguments) / f"{name}.png")
    print(agreement(records))


if __name__ == "__main__":
    main()
