"""The subcommands that start from a user's file: `evaluate`, `simulate` and `convert`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import jaxcoset as jc
from jaxcoset.cli import options, output
from jaxcoset.inputs import checks
from jaxcoset.inputs.suffixes import CODE_SUFFIXES
from jaxcoset.text.labels import number, printable

if TYPE_CHECKING:
    from jaxcoset.codes.coset import CosetCode


def evaluate(
    file: options.File,
    parity_check: options.ReadParityCheck = False,
    matrix: options.Matrix = None,
    eps: options.Rates = None,
    samples: Annotated[
        int | None, Option(help="Erasure patterns, for figures that cannot be exact.")
    ] = None,
    seed: options.Seed = 0,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Report how much the code in a file leaks."""
    if eps:
        checks.erasure_rates(eps, closed=True)
    checks.sample_count(samples)
    checks.seed(seed)
    options.check_plot(plot)
    code, reading = read_aloud(file, parity_check, matrix, as_json)
    report = jc.evaluate(code, eps or None, samples=samples, seed=seed)
    if as_json:
        output.print_json(output.report_record(report) | reading)
    else:
        output.print_report(report)
    if plot:
        from jaxcoset import plots

        plots.save(plots.leakage_figure(code, report, file.name, seed), plot)


def simulate(
    file: options.File,
    parity_check: options.ReadParityCheck = False,
    matrix: options.Matrix = None,
    eps: options.Rate = None,
    trials: Annotated[int, Option(help="How many messages to send.")] = 100_000,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Send random messages and let Eve guess them."""
    if eps is not None:
        checks.erasure_rates(eps, closed=True)
    checks.whole_number("trials", trials, 1)
    checks.seed(seed)
    code, reading = read_aloud(file, parity_check, matrix, as_json)
    played = jc.simulate(code, eps, trials=trials, seed=seed)
    report = jc.evaluate(code, played.eps, seed=seed)
    formula = {
        name: getattr(report, name) for name in ("guess_probability", "log2_guess_probability")
    }
    if as_json:
        output.print_json(
            {"n": code.n, "k": code.k, "kappa": code.kappa} | played._asdict() | formula | reading
        )
        return
    print(
        f"\nAt eps = {played.eps:.10g}, Eve guessed {played.successes} of {played.trials} messages."
    )
    rows = [
        ["her success rate", f"{played.success_rate:.6g} +/- {played.standard_error:.2g}"],
        [
            "by the formula",
            number(*formula.values()),
            "exact" if report.exact["chi2"] else "sampled",
        ],
    ]
    output.print_rows(rows, "  ")


def convert(
    file: options.File,
    out: Annotated[Path, Argument(metavar="OUT", help=f"The new file: {options.SUFFIX_LIST}.")],
    parity_check: options.ReadParityCheck = False,
    matrix: options.Matrix = None,
    write_parity_check: options.WriteParityCheck = False,
) -> None:
    """Save the code in a file in another format."""
    checks.output_path(out, CODE_SUFFIXES)
    code, _ = read_aloud(file, parity_check, matrix, as_json=False)
    jc.write_code(code, out, write_parity_check)
    print(f"Saved as {printable(str(out))}.")


def read_aloud(
    file: Path, parity_check: bool, matrix: str | None, as_json: bool
) -> tuple["CosetCode", dict[str, Any]]:
    """Read a code and say how the file was taken: in print, or as JSON keys."""
    options.check_inputs([file])
    from jaxcoset.formats.reading import read_file

    code, is_check, name, notes = read_file(file, parity_check, matrix)
    if not as_json:
        source = f"{name} in {file}" if name else str(file)
        side = "a parity-check matrix" if is_check else "a generator matrix"
        print(
            printable(f"Read {source} as {side}: n = {code.n}, k = {code.k}, kappa = {code.kappa}.")
        )
    output.print_notes(notes, as_json=as_json)
    return code, {"read_as": "parity_check" if is_check else "generator", "notes": notes}
