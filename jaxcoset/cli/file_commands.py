"""The subcommands that start from a user's file: `evaluate`, `simulate` and `convert`."""

from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import jaxcoset as jc
from jaxcoset import checks
from jaxcoset.channels import eves_channel, eves_channels, label_of
from jaxcoset.cli import options, output
from jaxcoset.cli.cache import enable_compilation_cache
from jaxcoset.codes.provenance import default_channel_notes
from jaxcoset.limits import CODE_SUFFIXES
from jaxcoset.page import EVIDENCE, Page, Table, as_text, figure, printable
from jaxcoset.symbols import parsed_eve
from jaxcoset.uneven import UnevenErasure

if TYPE_CHECKING:
    from jaxcoset.codes.nested import Code

_ANY_EPS = 0.5  # stands for k/n while the arguments are checked, before the file is read
_READ_AS = {
    "nested": "a nested code",
    "parity_check": "a parity-check matrix",
    "generator": "a generator matrix",
}


def evaluate(
    file: options.File,
    parity_check: options.ReadParityCheck = False,
    matrix: options.Matrix = None,
    eps: options.Rates = None,
    eve: options.Eve = None,
    fading: options.Fading = None,
    antennas: options.Antennas = None,
    samples: Annotated[
        int | None, Option(help="Draws for figures that cannot be exact: more are more precise.")
    ] = None,
    seed: options.Seed = 0,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Report how much the code in a file leaks."""
    eves = options.channels(eve, fading, antennas)
    # Only the file can tell whether it holds a layer.
    is_layer = not any(isinstance(one, UnevenErasure) for one in eves or ())
    eves_channels(eps or None, eves, _ANY_EPS, is_behind_fec=is_layer)
    checks.sample_count(samples)
    checks.seed(seed)
    options.check_plot(plot)
    code, reading = read_aloud(
        file, parity_check, matrix, as_json, at_default=as_json and not (eps or eve)
    )
    enable_compilation_cache()
    with output.warnings_as_notes(as_json=as_json) as notes:
        report = jc.evaluate(code, eps or None, eve=eves, samples=samples, seed=seed, progress=True)
    reading["notes"] += tuple(notes)
    if as_json:
        output.print_json(output.report_record(report) | reading)
    else:
        print(f"\n{report}")
    if plot:
        from jaxcoset.plots import save_leakage

        save_leakage(report, file.name, plot)


def simulate(
    file: options.File,
    parity_check: options.ReadParityCheck = False,
    matrix: options.Matrix = None,
    eps: options.Rate = None,
    eve: options.Eve = None,
    bob: Annotated[
        list[str] | None,
        Option(
            metavar="CHANNEL", help="Bob's channel, written as for --eve. Repeat it for several."
        ),
    ] = None,
    trials: Annotated[int, Option(help="The most messages to send on each channel.")] = 100_000,
    enough_errors: Annotated[
        int | None,
        Option(help="Stop at about this many of Bob's errors.  [default: 100 with several --bob]"),
    ] = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Send random messages: Eve guesses them, and Bob decodes them."""
    eves, bobs = options.channels(eve), [parsed_eve("--bob", one) for one in bob or ()]
    eves_channel(eps or None, eves, _ANY_EPS)
    checks.whole_number("trials", trials, 1)
    checks.seed(seed)
    code, reading = read_aloud(file, parity_check, matrix, as_json, at_default=not (eps or eve))
    enable_compilation_cache()
    channel = eves_channel(eps or None, eves, code.k / code.n)
    play = partial(
        jc.simulate,
        code,
        eve=channel,
        trials=trials,
        seed=seed,
        progress=True,
        enough_errors=enough_errors,
    )
    with output.warnings_as_notes(as_json=as_json) as notes:
        each: Any = play(bob=bobs) if len(bobs) > 1 else [play(bob=next(iter(bobs), None))]
    reading["notes"] += tuple(notes)
    played = each[0]
    report = jc.evaluate(code, eve=channel, seed=seed, progress=True)
    evidence = report.evidence["guess_probability"]
    if as_json:
        formula = {
            "guess_probability": report.guess_probability,
            "log2_guess_probability": report.log2_guess_probability,
            "guess_evidence": evidence,
        }
        runs = [
            {"bob": one, "bob_error_rate": run.bob_error_rate} | run._asdict()
            for one, run in zip_longest(bobs, each)
        ]
        sizes = {"n": code.n, "k": code.k, "kappa": code.kappa, "eve": channel}
        output.print_json(sizes | runs[0] | {"runs": runs} | formula | reading)
        return
    attack = "" if played.eve_is_optimal else "with Bob's decoder, which may not be her best"
    rows = [
        ["her success rate", f"{played.success_rate:.6g} +/- {played.standard_error:.2g}", attack],
        [
            "by the formula",
            figure(report.guess_probability, report.log2_guess_probability, 10, evidence),
            EVIDENCE[evidence],
        ],
    ]
    label = label_of(channel)
    where = f"On {label}" if not label.startswith("eps") else f"At {label}"
    guessed = f"{where}, Eve guessed {played.successes} of {played.trials} messages."
    page: Page = ["", guessed, Table(rows)]
    for one, run in zip(bobs, each, strict=False):
        rows = [
            ["his error rate", f"{run.bob_error_rate:.6g}"],
            ["errors that he did not notice", str(run.bob_undetected_errors)],
        ]
        page += [f"On {one}, Bob lost {run.bob_errors} of {run.trials}.", Table(rows)]
    print(as_text(page))


def convert(
    file: options.File,
    out: Annotated[Path, Argument(metavar="OUT", help=f"The new file: {options.SUFFIX_LIST}.")],
    parity_check: options.ReadParityCheck = False,
    matrix: options.Matrix = None,
    write_parity_check: options.WriteParityCheck = False,
) -> None:
    """Save the code in a file in another format, or as a C header."""
    checks.output_path(out, CODE_SUFFIXES)
    code, _ = read_aloud(file, parity_check, matrix, as_json=False)
    from jaxcoset.formats.writing import saved_as, write_file

    notes = write_file(code, out, write_parity_check)
    print(printable(saved_as(code, out, write_parity_check)))
    output.print_notes(notes)


def read_aloud(
    file: Path, parity_check: bool, matrix: str | None, as_json: bool, *, at_default: bool = False
) -> tuple["Code", dict[str, Any]]:
    """Read a code and say how the file was taken: in print, or as JSON keys.

    `at_default` says that the figures to come are at the default `eps`.
    """
    options.check_inputs([file])
    from jaxcoset.codes.layers import credible_provenance
    from jaxcoset.formats.reading import read_file

    code, is_check, name, notes = read_file(file, parity_check, matrix)
    if at_default:
        notes += tuple(default_channel_notes(credible_provenance(code), code.k / code.n))
    side = "parity_check" if is_check else "generator"
    read_as = "nested" if isinstance(code, jc.NestedCode) else side
    frame = getattr(code, "frame", None)
    if not as_json:
        source = f"{name} in {file}" if name else str(file)
        sizes = f"n = {code.n}, k = {code.k}, kappa = {code.kappa}"
        kind = f"a layer in front of an FEC, for the frame {frame}" if frame else _READ_AS[read_as]
        print(printable(f"Read {source} as {kind}: {sizes}."))
    output.print_notes(notes, as_json=as_json)
    return code, {"read_as": read_as, "frame": frame, "notes": notes}
