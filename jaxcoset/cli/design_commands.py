"""The subcommands that make or find a code: `design`, `sweep`, `compare` and `catalogue`."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import jaxcoset as jc
from jaxcoset import checks
from jaxcoset.channels import eves_channel, warn_if_by_position
from jaxcoset.checks import checked_size
from jaxcoset.cli import options, output
from jaxcoset.cli.cache import enable_compilation_cache
from jaxcoset.cli.file_commands import read_aloud
from jaxcoset.designing.request import Request, checked_request
from jaxcoset.errors import INTERRUPTED, InputError
from jaxcoset.limits import (
    CODE_SUFFIXES,
    DEFAULT_RISK,
    HEADER_SUFFIX,
    NATIVE_SUFFIX,
    SOURCE_SUFFIXES,
    TABLE_FORMATS,
    Size,
)
from jaxcoset.metrics import checked_metric
from jaxcoset.page import Table, as_text, number, printable
from jaxcoset.symbols import parsed_eve

if TYPE_CHECKING:
    from jaxcoset.designing.result import Design

_LONGEST_FLAG = 200


def design(
    n: Annotated[int | None, Option("--n", help="The length of a word, in bits.")] = None,
    kappa: options.Kappa = None,
    k: options.MessageLength = None,
    eps: options.Rates = None,
    eve: options.Eve = None,
    fading: options.Fading = None,
    antennas: options.Antennas = None,
    leak: Annotated[
        str | None,
        Option(
            metavar="BITS",
            help="A target, such as 1e-12 or 2^-40. With --k it finds the least n, and with --n the most k.",
        ),
    ] = None,
    min_entropy_loss: Annotated[
        str | None,
        Option(
            metavar="BITS",
            help="A target in place of --leak: the most min-entropy that may be lost.",
        ),
    ] = None,
    distance: Annotated[
        int | None, Option(help="A target in place of --leak: the least minimum distance.")
    ] = None,
    bob: options.Bob = None,
    error: Annotated[
        str | None, Option(metavar="SHARE", help="With --bob: the share of words that he may lose.")
    ] = None,
    outer: Annotated[
        str | None, Option(help="With --bob: bch, polar or random.  [default: the shortest]")
    ] = None,
    fec: Annotated[
        str | None,
        Option(
            metavar="n,N",
            help="Design a layer for your own FEC, which sends n bits for N information bits.",
        ),
    ] = None,
    risk: Annotated[
        str | None,
        Option(
            metavar="SHARE",
            help=f"The largest chance that the promise is false.  [default: {DEFAULT_RISK} for a draw]",
        ),
    ] = None,
    metric: options.DesignMetric = "chi2",
    start: Annotated[
        Path | None,
        Option(metavar="FILE", help="A code to improve, of this size or one nearby."),
    ] = None,
    parity_check: options.ReadParityCheck = False,
    method: Annotated[
        str,
        Option(
            help="anneal (groups and gradients), search (or best: those and swaps) or descent (the paper's)."
        ),
    ] = "best",
    effort: options.Effort = 1.0,
    seed: options.Seed = 0,
    out: options.Out = None,
    write_parity_check: options.WriteParityCheck = False,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Design a code that leaks as little as possible, or the shortest that leaks little enough.

    With several --eps or --eve, the mean of the logarithms of the metric is minimised. Ctrl-C
    reports and saves the best code so far.
    """
    request = checked_request(
        n,
        kappa,
        k,
        eps=eps or None,
        eve=options.channels(eve, fading, antennas),
        metric=metric,
        effort=effort,
        seed=seed,
        method=method,
        leak=options.small_number("--leak", leak),
        bob=None if bob is None else parsed_eve("--bob", bob),
        error=options.small_number("--error", error),
        risk=options.small_number("--risk", risk) or DEFAULT_RISK,
        fec=None if fec is None else options.frame(fec),
        outer=outer,
        min_entropy_loss=options.small_number("--min-entropy-loss", min_entropy_loss),
        distance=distance,
        start=start and read_aloud(start, parity_check, None, as_json)[0],
    )
    if parity_check and start is None:
        raise InputError(
            "--parity-check is for the file of --start: to save H, use --write-parity-check"
        )
    options.check_plot(plot)
    _check_reach_and_file(request, out, write_parity_check)
    enable_compilation_cache()

    from jaxcoset.codes.nested import frame_of
    from jaxcoset.designing.design import DesignInterrupted, design_for
    from jaxcoset.designing.result import page_of
    from jaxcoset.formats.writing import saved_as, write_file

    try:
        with output.warnings_as_notes(as_json=as_json):
            warn_if_by_position(request.eves, request.n)
            found = design_for(request, progress=True)
    except DesignInterrupted as interruption:
        found = interruption.found
        out = out and _unused_name(out)
    notes = write_file(found.code, out, write_parity_check) if out else []
    saved = saved_as(found.code, out, write_parity_check) if out else None
    if as_json:
        if out and out.suffix.lower() not in (NATIVE_SUFFIX, HEADER_SUFFIX):
            print(printable(str(saved)), file=sys.stderr)
        saving = {"frame": frame_of(found.code), "out": out and str(out)}
        output.print_json(output.report_record(found.report) | _design_record(found) | saving)
    else:
        print(as_text([*page_of(found), "", _next_step(request, out, saved)]))
    output.print_notes(notes, as_json=as_json)
    if plot:
        from jaxcoset import plots

        plots.save_design(found, plot)
    if found.interrupted:
        raise typer.Exit(INTERRUPTED)


def _check_reach_and_file(request: Request, out: Path | None, parity_check: bool) -> None:
    """Refuse, before the work, a request that cannot be met or a code that could not be saved."""
    suffix = None if out is None else checks.output_path(out, CODE_SUFFIXES).suffix.lower()
    if request.bob is not None:
        if suffix not in (None, NATIVE_SUFFIX, HEADER_SUFFIX):
            raise InputError(
                f"{out}: a nested code has two matrices, so save it as {NATIVE_SUFFIX}"
            )
        return
    n, k = request.fec[1] if request.fec else request.n, request.k
    if request.finds_size_for_distance:
        return
    if n is None or (request.leak is not None and not request.fec):
        from jaxcoset.designing.lengths import kappas_for

        kappas = kappas_for(request)
        sized, n = request.with_kappa(min(kappas.guaranteed, kappas.most))
        k = sized.k
    is_own_generator = request.is_distance and suffix in SOURCE_SUFFIXES
    options.check_out(out, Size(n, n - k), parity_check or is_own_generator)


def _next_step(request: Request, out: Path | None, saved: str | None) -> str:
    if out is None or saved is None:
        example = "code.g" if request.is_distance else "code.json"
        return f"It is not saved: add --out {example} to keep it."
    if out.suffix.lower() != NATIVE_SUFFIX or (request.is_distance and request.has_default_eve):
        return saved
    # Without a channel, `evaluate` starts with those that the code was designed for.
    eve, *others = map(str, request.eves)
    flag = (
        ""
        if others or len(eve) > _LONGEST_FLAG
        else " --eve ..."
        if "..." in eve
        else f" --eve {shlex.quote(eve)}"
    )
    return f"{saved} To see every figure, run: jaxcoset evaluate {shlex.quote(str(out))}{flag}"


def _unused_name(out: Path) -> Path:
    """An unfinished code must not replace a file that may hold a better one."""
    candidate, attempt = out, 0
    while candidate.exists():
        attempt += 1
        candidate = out.with_stem(f"{out.stem}.interrupted-{attempt}")
    return candidate


def sweep(
    n: Annotated[
        str, Option("--n", metavar="FIRST:LAST[:STEP]", help="The lengths. Both ends count.")
    ],
    kappa: options.Kappa = None,
    k: options.MessageLength = None,
    eps: options.Rates = None,
    eve: options.Eve = None,
    metric: options.DesignMetric = "chi2",
    method: Annotated[str, Option(help="anneal, or search (or best), which adds swaps.")] = "best",
    effort: options.Effort = 1.0,
    seed: options.Seed = 0,
    out: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Save each length's best code there, and go on from it."),
    ] = None,
    table: Annotated[
        Path | None, Option(metavar="FILE", help=f"Write the table, as {', '.join(TABLE_FORMATS)}.")
    ] = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Design a code for each of many lengths, at one --k or one --kappa.

    The same command goes on after a job was killed, and jobs with different seeds can share a folder.
    """
    lengths = options.lengths(n)
    table_format = table and TABLE_FORMATS[checks.output_path(table, TABLE_FORMATS).suffix.lower()]
    options.check_plot(plot)
    from jaxcoset.designing.sweep import checked_sweep, folder_for, sweep_of
    from jaxcoset.formats.atomic import write_atomically

    settings = {"metric": metric, "method": method, "effort": effort, "seed": seed}
    requests = checked_sweep(
        lengths, kappa, k, eps=eps or None, eve=options.channels(eve), **settings
    )
    folder = folder_for(requests, out, "kappa" if k is None else "k")
    enable_compilation_cache()
    try:
        with output.warnings_as_notes(as_json=as_json):
            found = sweep_of(requests, folder, progress=True)
    except jc.DesignInterrupted as interruption:
        found = interruption.found
    if as_json:
        designs = [
            {"n": one.code.n, "k": one.code.k, "kappa": one.code.kappa} | _design_record(one)
            for one in found.designs
        ]
        output.print_json(
            output.public_fields(found) | {"designs": designs, "out": out and str(out)}
        )
    else:
        kept = (
            f"The codes are in {out}."
            if out
            else "The codes are not saved: add --out FOLDER to keep them."
        )
        more = " To search on, raise --effort or give another --seed." * bool(
            out and not found.interrupted
        )
        print(found, printable(kept + more), sep="\n")
    # A part of the table must not replace a whole one.
    if found.interrupted:
        raise typer.Exit(INTERRUPTED)
    if table and table_format:
        write_atomically(table, [found.table(table_format).encode()])
    if plot:
        from jaxcoset.plots import save_sweep

        save_sweep(found, plot)


def _design_record(found: "Design") -> dict[str, Any]:
    return output.public_fields(found, "code", "eps", "eve", "trace") | {
        "construction": found.construction and found.construction._asdict(),
        "lightest_words": found.lightest_words,
        "provenance": found.code.provenance,
    }


def compare(
    n: options.Length,
    files: Annotated[
        list[Path] | None, Argument(metavar="[FILE ...]", help="Your own codes of this size.")
    ] = None,
    kappa: options.Kappa = None,
    k: options.MessageLength = None,
    eps: options.Rate = None,
    eve: options.Eve = None,
    metric: options.Metric = "chi2",
    effort: options.Effort = 1.0,
    seed: options.Seed = 0,
    parity_check: options.ReadParityCheck = False,
    matrix: options.Matrix = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Rank designed, known and your own codes of one size."""
    size = checked_size(n, kappa, k)
    channel = eves_channel(eps or None, options.channels(eve), size.k / size.n)
    checked_metric(metric)
    checked_request(n, kappa, k, eps=None, eve=channel, metric=metric, effort=effort, seed=seed)
    options.check_plot(plot)
    codes: dict[str, Any] = {
        str(file): read_aloud(file, parity_check, matrix, as_json)[0] for file in files or ()
    }
    enable_compilation_cache()
    table = jc.compare(
        n, size.kappa, codes, eve=channel, metric=metric, effort=effort, seed=seed, progress=True
    )
    if as_json:
        rows = [
            {name: value for name, value in row._asdict().items() if name != "code"}
            | {"evidence": table.evidence.get(row.name, "exact")}
            for row in table.rows
        ]
        output.print_json(output.public_fields(table) | {"rows": rows})
    else:
        print(table)
    if plot:
        from jaxcoset.plots import save_comparison

        save_comparison(table, plot)


def catalogue(
    n: Annotated[int | None, Option("--n", help="Only this length.")] = None,
    kappa: Annotated[int | None, Option(help="Only this number of random bits.")] = None,
    k: Annotated[int | None, Option("--k", help="Only this number of message bits.")] = None,
    metric: Annotated[
        str | None,
        Option(
            help="Only chi2 or equivocation_loss, with --out chi2 by default. Or else distance."
        ),
    ] = None,
    out: options.Out = None,
    write_parity_check: options.WriteParityCheck = False,
    as_json: options.Json = False,
) -> None:
    """List or export the best codes found for the paper's sizes, or for distance."""
    if metric not in (None, "distance"):
        checked_metric(metric)
    if out:
        checks.output_path(out, CODE_SUFFIXES)
        if [n, kappa, k].count(None) > 1:
            raise jc.InputError("--out saves one code: choose it with --n and --kappa, or --k")
    from jaxcoset.comparing.distances import entries_page

    entries = jc.catalogue(n, kappa, metric or ("chi2" if out else None), k=k)
    saved = ""
    if out:
        from jaxcoset.formats.writing import saved_as

        with output.warnings_as_notes(as_json=as_json):
            jc.write_code(entries[0].code, out, write_parity_check)
        saved = printable(saved_as(entries[0].code, out, write_parity_check)) + "\n"
    if as_json:
        print(saved, end="", file=sys.stderr)
        output.print_json({"codes": [output.public_fields(entry) for entry in entries]})
        return
    if metric == "distance":
        print(as_text(entries_page(entries)), saved, sep="\n", end="")
        return
    rows = [
        [
            entry.metric,
            *map(str, (entry.kappa, entry.n)),
            *map(number, (entry.value, entry.published)),
            f"{entry.deviations_below_published:z.3f}",
            str(entry.seed),
            f"{entry.effort:g}",
        ]
        for entry in entries
    ]
    header = ["metric", "kappa", "n", "value", "best published", "sd better", "seed", "effort"]
    print(as_text([Table(rows, header)]), saved, sep="\n", end="")
