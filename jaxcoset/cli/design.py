"""`jaxcoset design`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import jaxcoset as jc
from jaxcoset.cli import options, output
from jaxcoset.cli.cache import enable_compilation_cache
from jaxcoset.problems.problem import checked_problem, checked_search
from jaxcoset.text.labels import LABELS, number, printable

if TYPE_CHECKING:
    from jaxcoset.jobs.design import Design

_FIELDS = (
    "metric",
    "value",
    "lower_bound",
    "random_mean",
    "log2_value",
    "log2_lower_bound",
    "log2_random_mean",
    "optimal",
    "interrupted",
)


def design(
    n: options.Length,
    kappa: options.Kappa = None,
    k: options.MessageLength = None,
    eps: options.Rates = None,
    metric: options.Metric = "chi2",
    method: Annotated[
        str, typer.Option(help="best (the search) or descent (the paper's algorithm).")
    ] = "best",
    effort: options.Effort = 1.0,
    seed: options.Seed = 0,
    out: options.Out = None,
    write_parity_check: options.WriteParityCheck = False,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Design a code that leaks as little as possible.

    With several --eps, the mean of the logarithms of the metric is minimised. Ctrl-C reports and
    saves the best code so far.
    """
    problem = checked_problem(n, kappa, k, eps, metric)
    checked_search(method, effort, seed)
    options.check_out(out, problem, write_parity_check)
    options.check_plot(plot)
    enable_compilation_cache()
    try:
        found = jc.design(
            n, problem.kappa, problem.eps, metric, method, effort, seed, progress=True
        )
    except jc.DesignInterrupted as interruption:
        found = interruption.found
        out = out and _unused_name(out)
    if out:
        jc.write_code(found.code, out, write_parity_check)
    report = jc.evaluate(found.code, problem.eps, seed=seed)
    if as_json:
        fields = {name: getattr(found, name) for name in _FIELDS}
        output.print_json(
            output.report_record(report)
            | fields
            | {"provenance": found.code.provenance, "out": out and str(out)}
        )
    else:
        _print_summary(found, out)
        output.print_report(report)
    if plot:
        from jaxcoset import plots

        plots.save(plots.design_figure(found), plot)
    if found.interrupted:
        raise typer.Exit(options.INTERRUPTED)


def _unused_name(out: Path) -> Path:
    """An unfinished code must not replace a file that may hold a better one."""
    candidate, attempt = out, 0
    while candidate.exists():
        attempt += 1
        candidate = out.with_stem(f"{out.stem}.interrupted-{attempt}")
    return candidate


def _print_summary(found: "Design", out: Path | None) -> None:
    code = found.code
    if found.interrupted:
        print("The design was interrupted. This is the best code so far.")
    print(f"Designed a code with n = {code.n}, k = {code.k}, kappa = {code.kappa}.")
    print(
        f"Saved as {printable(str(out))}."
        if out
        else "It is not saved: add --out code.json to keep it."
    )
    print(f"\n{LABELS[found.metric]}{', geometric mean over eps' * isinstance(found.eps, tuple)}:")
    rows = [
        ["this code", number(found.value, found.log2_value), "proven optimal" * found.optimal],
        ["lower bound", number(found.lower_bound, found.log2_lower_bound), "no code can do better"],
        ["mean of random codes", number(found.random_mean, found.log2_random_mean)],
    ]
    output.print_rows(rows, "  ")
