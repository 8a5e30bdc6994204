"""`jaxcoset compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import jaxcoset as jc
from jaxcoset.cli import options, output
from jaxcoset.cli.cache import enable_compilation_cache
from jaxcoset.cli.files import read_aloud
from jaxcoset.problems.problem import checked_problem, checked_search
from jaxcoset.text.labels import LABELS, number


def compare(
    n: options.Length,
    files: Annotated[
        list[Path] | None, Argument(metavar="[FILE ...]", help="Your own codes of this size.")
    ] = None,
    kappa: options.Kappa = None,
    k: options.MessageLength = None,
    eps: options.Rate = None,
    metric: options.Metric = "chi2",
    effort: options.Effort = 1.0,
    seed: options.Seed = 0,
    parity_check: options.ReadParityCheck = False,
    matrix: options.Matrix = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Rank designed, known and your own codes of one size."""
    problem = checked_problem(n, kappa, k, eps, metric)
    checked_search("best", effort, seed)
    options.check_plot(plot)
    codes = {str(file): read_aloud(file, parity_check, matrix, as_json)[0] for file in files or ()}
    enable_compilation_cache()
    table = jc.compare(
        n, problem.kappa, codes, eps=eps, metric=metric, effort=effort, seed=seed, progress=True
    )
    if as_json:
        rows = [
            {name: value for name, value in row._asdict().items() if name != "code"}
            for row in table.rows
        ]
        output.print_json(vars(table) | {"rows": rows})
    else:
        print(
            f"{LABELS[metric]} at n = {n}, k = {table.k}, kappa = {table.kappa}, eps = {table.eps:.10g}\n"
        )
        cells = [
            [
                row.name,
                row.kind,
                number(row.value, row.log2_value),
                "" if row.deviations is None else f"{row.deviations:+.4g}",
            ]
            for row in table.rows
        ]
        output.print_rows([["", "kind", "value", "deviations"], *cells])
        print(
            f"\nLower is better. One deviation is {table.random_deviation:.3g}, from {table.random_codes} random codes."
        )
    if plot:
        from jaxcoset import plots

        plots.save(plots.comparison_figure(table), plot)
