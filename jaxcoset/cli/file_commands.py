"""The subcommands that start from a user's file: `evaluate`, `simulate` and `convert`."""

from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import jaxcoset as jc
from jaxcoset.channels.binary import eves_channel, eves_channels, label_of
from jaxcoset.channels.symbols import parsed_eve
from jaxcoset.channels.uneven import UnevenErasure
from jaxcoset.cli import options, output, saving
from jaxcoset.cli.cache import enable_compilation_cache
from jaxcoset.codes.provenance import default_channel_notes, is_for_distance
from jaxcoset.support import checks
from jaxcoset.support.limits import CODE_SUFFIXES
from jaxcoset.support.page import EVIDENCE, Page, Table, as_text, figure, printable

if TYPE_CHECKING:
    from jaxcoset.codes.nested import Code
    from jaxcoset.formats.reading import Reading

_ANY_EPS = 0.5  # stands for k/n while the arguments are checked, before the file is read
_READ_AS = {
    "nested": "a nested code",
    "parity_check": "a parity-check matrix",
    "generator": "a generator matrix",
}


def evaluate(
    file: options.File,
    parity_check: options.ReadParityCheck = None,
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
    if plot:
        from jaxcoset.plots.channel import save_leakage

        save_leakage(report, file.name, plot)
    if as_json:
        base = {"base_code_distance": report.base_code_distance}
        output.print_json(output.report_record(report) | base | reading)
    else:
        print(f"\n{report}")


def simulate(
    file: options.File,
    parity_check: options.ReadParityCheck = None,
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
            {"bob": one, "bob_error_rate": run.bob_error_rate} | output.public_fields(run)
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
    parity_check: options.ReadParityCheck = None,
    matrix: options.Matrix = None,
    write_parity_check: options.WriteParityCheck = False,
    force: options.Force = False,
) -> None:
    """Save the code in a file in another format, or as a C header."""
    checks.output_path(out, CODE_SUFFIXES)
    options.check_inputs([file])
    from jaxcoset.formats.reading import read_file
    from jaxcoset.formats.writing import saved_as

    reading = read_file(file, parity_check, matrix)
    # The new file would state a guess as a fact, unless it is as bare as the old one.
    if write_parity_check or out.suffix.lower() not in (".csv", ".alist", ".npy"):
        check_side_known(file, reading)
    saving.save(reading.code, out, write_parity_check, force)
    print(printable(how_it_was_read(file, reading)))
    print(printable(saved_as(reading.code, out, write_parity_check)))


def check_side_known(file: Path, reading: "Reading") -> None:
    """Words that are encoded with the wrong side leak their messages, and still decode."""
    if not reading.is_side_known:
        raise jc.InputError(
            f"{file} does not say whether it holds the generator or the parity-check matrix, and the wrong "
            "one would leak: pass --generator or --parity-check"
        )


def how_it_was_read(file: Path, reading: "Reading") -> str:
    """The sentence that lets a user see a wrong side."""
    code, source = reading.code, f"{reading.name} in {file}" if reading.name else str(file)
    kind = _READ_AS[_read_as(reading)]
    if frame := getattr(code, "frame", None):
        kind = f"a layer in front of an FEC, for the frame {frame}"
    elif reading.format == "runs":
        kind = "the runs of a factorial design, whose differences span the base code"
    elif is_for_distance(code.provenance):
        kind = f"a [{code.n}, {code.k}] code for distance, whose generator is the parity-check matrix here"
    return f"Read {source} as {kind}: n = {code.n}, k = {code.k}, kappa = {code.kappa}."


def _read_as(reading: "Reading") -> str:
    side = "parity_check" if reading.parity_check else "generator"
    return "nested" if isinstance(reading.code, jc.NestedCode) else side


def read_aloud(
    file: Path,
    parity_check: bool | None,
    matrix: str | None,
    as_json: bool,
    *,
    at_default: bool = False,
) -> tuple["Code", dict[str, Any]]:
    """Read a code and say how the file was taken: in print, or as JSON keys.

    `at_default` says that the figures to come are at the default `eps`.
    """
    options.check_inputs([file])
    from jaxcoset.codes.layers import credible_provenance
    from jaxcoset.formats.reading import read_file

    code = (reading := read_file(file, parity_check, matrix)).code
    notes = default_channel_notes(credible_provenance(code), code.k / code.n) if at_default else []
    if not as_json:
        print(printable(how_it_was_read(file, reading)))
    output.print_notes(notes, as_json=as_json)
    frame = getattr(code, "frame", None)
    return code, {"read_as": _read_as(reading), "frame": frame, "notes": tuple(notes)}
