"""The subcommands that make or find a code: `design`, `sweep`, `compare` and `catalogue`."""

import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import jaxcoset as jc
from jaxcoset.channels.binary import eves_channel, outer_families
from jaxcoset.channels.symbols import parsed_eve
from jaxcoset.cli import options, output, saving
from jaxcoset.cli.cache import enable_compilation_cache
from jaxcoset.cli.file_commands import how_it_was_read, read_aloud
from jaxcoset.designing.request import Request, checked_request
from jaxcoset.formats.atomic import write_atomically
from jaxcoset.metrics import checked_metric
from jaxcoset.support import checks
from jaxcoset.support.checks import checked_size
from jaxcoset.support.errors import INTERRUPTED, DistanceMissed, InputError
from jaxcoset.support.limits import (
    CODE_SUFFIXES,
    DEFAULT_CHECK_BITS,
    DEFAULT_RISK,
    HEADER_SUFFIX,
    NATIVE_SUFFIX,
    TABLE_FORMATS,
    Size,
)
from jaxcoset.support.page import Table, as_text, number, printable

if TYPE_CHECKING:
    from jaxcoset.designing.result import Design

_LONGEST_FLAG = 200
_PROVING_EFFORT = 0.01  # too little to simulate, so Bob's bound is proven, and needs no list
_TABLE_STARTS = {"csv": b"n,k,", "markdown": b"| n ", "latex": b"\\begin{tabular}"}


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
            help=f"The largest chance that the promise is false.  [default: {DEFAULT_RISK}]",
        ),
    ] = None,
    check_bits: Annotated[
        int, Option(help="With --bob: noise passes for a message with a chance of at most 2^-this.")
    ] = DEFAULT_CHECK_BITS,
    metric: options.DesignMetric = "chi2",
    start: Annotated[
        Path | None,
        Option(metavar="FILE", help="A code to improve, of this size or one nearby."),
    ] = None,
    parity_check: options.ReadParityCheck = None,
    method: Annotated[
        str,
        Option(
            help="anneal (groups and gradients), search (those, swaps and more) or descent (the paper's)."
        ),
    ] = "search",
    effort: options.Effort = 1.0,
    seed: options.Seed = 0,
    out: options.Out = None,
    write_parity_check: options.WriteParityCheck = False,
    force: options.Force = False,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Design a code that leaks as little as possible, or the shortest that leaks little enough.

    With several --eps or --eve, the mean of the logarithms of the metric is minimised. Ctrl-C
    reports and saves the best code so far.
    """
    reading = None
    if start is not None:
        options.check_inputs([start])
        from jaxcoset.formats.reading import read_file

        for_distance = metric == "distance" or distance is not None
        reading = read_file(start, parity_check, for_distance=for_distance)
        print(
            printable(how_it_was_read(start, reading)), file=sys.stderr if as_json else sys.stdout
        )
    elif parity_check is not None:
        raise InputError(
            "--parity-check and --generator are for the file of --start: to save H, use --write-parity-check"
        )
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
        start=reading and reading.code,
        check_bits=check_bits,
    )
    options.check_plot(plot)
    if out and out.suffix.lower() == HEADER_SUFFIX and request.bob is not None:
        request = _for_a_header(request, force)
    _check_reach_and_file(request, out, write_parity_check, force)
    is_own = bool(
        out and start and reading and reading.is_alone and out.exists() and out.samefile(start)
    )
    is_own = is_own and (request.n, request.k) == (request.start.n, request.start.k)
    if out and not (force or is_own):
        saving.check_could_be_same(out, request)
    enable_compilation_cache()

    from jaxcoset.codes.coset import has_same_cosets
    from jaxcoset.codes.nested import frame_of
    from jaxcoset.designing.design import DesignInterrupted, design_for
    from jaxcoset.designing.result import page_of
    from jaxcoset.formats.writing import content_of, saved_as

    failure: InputError | None = None
    saved = None
    try:
        with output.warnings_as_notes(as_json=as_json):
            found = design_for(request, progress=True)
    except DesignInterrupted as interruption:
        found, out = interruption.found, out and saving.unused_name(out, "interrupted")
    except DistanceMissed as missed:
        found, out, failure = missed.found, out and saving.unused_name(out, "missed"), missed
    # Files come first, since the terminal or the pipe may be gone.
    if out and is_own and not force and has_same_cosets(found.code, request.start):
        saved = f"No better code was found, so {out} is left as it was."
    elif out:
        content = content_of(found.code, out, write_parity_check, force)
        if not (force or is_own) and saving.is_other(out, content):
            failure, out = saving.taken(out), saving.unused_name(out, "new")
            content = content_of(found.code, out, write_parity_check, force)
        write_atomically(out, [content])
        saved = saved_as(found.code, out, write_parity_check)
    if plot:
        with jc.plots.axes.saved_figure(plot) as figure:
            draw = jc.plots.link if found.bob or frame_of(found.code) else jc.plots.design
            draw(found, figure.subplots())
    if as_json:
        if out and out.suffix.lower() not in (NATIVE_SUFFIX, HEADER_SUFFIX):
            print(printable(str(saved)), file=sys.stderr)
        where = {"frame": frame_of(found.code), "out": out and str(out)}
        output.print_json(output.report_record(found.report) | _design_record(found) | where)
    else:
        print(as_text([*page_of(found), "", _next_step(request, out, saved)]))
    if failure:
        raise InputError(f"{failure}. The code that was found is in {out}") if out else failure
    if found.interrupted:
        raise typer.Exit(INTERRUPTED)


def _for_a_header(request: Request, force: bool) -> Request:
    """A header corrects errors only by successive cancellation, with no list."""
    assert request.bob is not None
    if request.outer in (None, "polar") and "polar" in outer_families(request.bob):
        return replace(request, outer="polar", effort=min(request.effort, _PROVING_EFFORT))
    if not force and request.bob.capacity < 1:
        raise InputError(
            "a C header corrects errors only with a polar outer code, which needs Bob on flips, Gaussian noise "
            "or fading: drop --outer, save as .json, or pass --force for a header that only detects errors"
        )
    return request


def _check_reach_and_file(
    request: Request, out: Path | None, parity_check: bool, force: bool
) -> None:
    """Refuse, before the work, a request that cannot be met or a code that could not be saved."""
    suffix = None if out is None else checks.output_path(out, CODE_SUFFIXES).suffix.lower()
    if request.bob is not None:
        if suffix not in (None, NATIVE_SUFFIX, HEADER_SUFFIX):
            raise InputError(
                f"{out}: a nested code has two matrices, so save it as {NATIVE_SUFFIX}"
            )
        return
    is_bare = suffix not in (NATIVE_SUFFIX, HEADER_SUFFIX) and not force
    if out and is_bare and (request.fec or request.is_min_entropy):
        from jaxcoset.formats.writing import check_bare_matrix

        check_bare_matrix(out, bool(request.fec), request.is_min_entropy and not parity_check)
    n, k = request.fec[1] if request.fec else request.n, request.k
    if request.finds_size_for_distance:
        return
    if n is None or (request.leak is not None and not request.fec):
        from jaxcoset.designing.lengths import kappas_for

        kappas = kappas_for(request)
        sized, n = request.with_kappa(min(kappas.guaranteed, kappas.most))
        k = sized.k
    options.check_out(out, Size(n, n - k), parity_check or request.is_distance)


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


def sweep(
    n: Annotated[
        str, Option("--n", metavar="FIRST:LAST[:STEP]", help="The lengths. Both ends count.")
    ],
    kappa: options.Kappa = None,
    k: options.MessageLength = None,
    rate: Annotated[float | None, Option(help="k / n, in place of --k or --kappa.")] = None,
    eps: options.Rates = None,
    eve: options.Eve = None,
    metric: options.DesignMetric = "chi2",
    method: Annotated[str, Option(help="anneal, or search, which adds swaps and more.")] = "search",
    effort: options.Effort = 1.0,
    seed: options.Seed = 0,
    out: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Save each length's best code there, and go on from it."),
    ] = None,
    table: Annotated[
        Path | None, Option(metavar="FILE", help=f"Write the table, as {', '.join(TABLE_FORMATS)}.")
    ] = None,
    force: Annotated[
        bool, Option("--force", help="Let the table replace a file that is none.")
    ] = False,
    plot: options.Plot = None,
    gap: Annotated[bool, Option("--gap", help="Plot the equivocation loss divided by n.")] = False,
    as_json: options.Json = False,
) -> None:
    """Design a code for each of many lengths, at one --k, --kappa or --rate.

    The same command goes on after a job was killed, and jobs with different seeds can share a folder.
    """
    lengths = options.lengths(n)
    if gap and not (plot and metric == "equivocation_loss"):
        raise InputError(
            "--gap draws the loss divided by n, so it needs --plot and --metric equivocation_loss"
        )
    table_format = table and TABLE_FORMATS[checks.output_path(table, TABLE_FORMATS).suffix.lower()]
    options.check_plot(plot)
    if (
        table
        and table_format
        and not (force or saving.begins_with(table, _TABLE_STARTS[table_format]))
    ):
        raise saving.taken(table)
    from jaxcoset.designing.sweep import checked_sweep, folder_for, sweep_of

    settings = {"metric": metric, "method": method, "effort": effort, "seed": seed}
    requests = checked_sweep(
        lengths, kappa, k, rate, eps=eps or None, eve=options.channels(eve), **settings
    )
    folder = folder_for(requests, out, k, rate)
    enable_compilation_cache()
    try:
        with output.warnings_as_notes(as_json=as_json):
            found = sweep_of(requests, folder, progress=True)
    except jc.DesignInterrupted as interruption:
        # A part of the table must not replace a whole one.
        found = interruption.found
        table, plot = (one and saving.unused_name(one, "interrupted") for one in (table, plot))
    # Files come first, since the terminal or the pipe may be gone.
    if table and table_format:
        write_atomically(table, [found.table(table_format).encode()])
    if plot and found.designs:
        with jc.plots.axes.saved_figure(plot) as figure:
            jc.plots.sweep(found, figure.subplots(), gap=gap)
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
    if found.interrupted:
        raise typer.Exit(INTERRUPTED)


def _design_record(found: "Design") -> dict[str, Any]:
    from jaxcoset.designing.result import relative_error_of

    return output.public_fields(found, "code", "eps", "eve", "trace") | {
        "construction": found.construction and found.construction._asdict(),
        "lightest_words": found.lightest_words,
        "relative_error": relative_error_of(found),
        "random_mean_is_bound": found.random_mean_is_bound,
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
    parity_check: options.ReadParityCheck = None,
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
    if plot:
        with jc.plots.axes.saved_figure(plot, 9, jc.plots.rankings.height_for(table)) as figure:
            jc.plots.comparison(table, figure.subplots())
    if as_json:
        rows = [
            {name: value for name, value in row._asdict().items() if name != "code"}
            | {"evidence": table.evidence.get(row.name, "exact")}
            for row in table.rows
        ]
        output.print_json(output.public_fields(table) | {"rows": rows})
    else:
        print(table)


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
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """List or export the best codes found for the paper's sizes, or for distance."""
    if metric not in (None, "distance"):
        checked_metric(metric)
    if out:
        checks.output_path(out, CODE_SUFFIXES)
        if [n, kappa, k].count(None) > 1:
            raise jc.InputError("--out saves one code: choose it with --n and --kappa, or --k")
    from jaxcoset.reference.distances import entries_page

    entries = jc.catalogue(n, kappa, metric or ("chi2" if out else None), k=k)
    saved = ""
    if out:
        from jaxcoset.formats.writing import saved_as

        saving.save(entries[0].code, out, write_parity_check, force)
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
