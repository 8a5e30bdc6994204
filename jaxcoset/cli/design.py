"""`jaxcoset design`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from jaxcoset.channels import parsed_channel
from jaxcoset.cli import options, output
from jaxcoset.cli.cache import enable_compilation_cache
from jaxcoset.designing.request import Request, checked_request, longest_design
from jaxcoset.errors import INTERRUPTED, InputError
from jaxcoset.inputs import checks
from jaxcoset.inputs.limits import CODE_SUFFIXES, DEFAULT_RISK, HEADER_SUFFIX, NATIVE_SUFFIX, Size
from jaxcoset.text.page import as_text

_FIELDS = (
    "metric",
    "value",
    "value_evidence",
    "lower_bound",
    "random_mean",
    "log2_value",
    "log2_lower_bound",
    "log2_random_mean",
    "optimal",
    "loss_bound",
    "log2_loss_bound",
    "evidence",
    "shortest_possible",
    "bob",
    "error_bound",
    "error_evidence",
    "interrupted",
    "risk",
    "outer",
    "ideal_length",
)


def design(
    n: Annotated[
        int | None, Option("--n", help="The length of a word, in bits. Give this or --leak.")
    ] = None,
    kappa: options.Kappa = None,
    k: options.MessageLength = None,
    eps: options.Rates = None,
    eve: options.Eve = None,
    leak: Annotated[
        str | None,
        Option(
            metavar="BITS",
            help="Find the shortest code that leaks at most this, such as 1e-12 or 2^-40.",
        ),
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
    metric: options.Metric = "chi2",
    method: Annotated[
        str,
        Option(
            help="search (also called best), descent (the paper's) or anneal (gradients with momentum)."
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
        eve=options.channels(eve),
        metric=metric,
        effort=effort,
        seed=seed,
        method=method,
        leak=options.small_number("--leak", leak),
        bob=None if bob is None else parsed_channel("--bob", bob),
        error=options.small_number("--error", error),
        risk=options.small_number("--risk", risk) or DEFAULT_RISK,
        fec=None if fec is None else options.frame(fec),
        outer=outer,
    )
    options.check_plot(plot)
    _check_reach_and_file(request, out, write_parity_check)
    enable_compilation_cache()

    from jaxcoset.designing.design import DesignInterrupted, design_for
    from jaxcoset.designing.result import design_page
    from jaxcoset.formats.writing import write_file

    try:
        found = design_for(request, progress=True)
    except DesignInterrupted as interruption:
        found = interruption.found
        out = out and _unused_name(out)
    notes = write_file(found.code, out, write_parity_check) if out else []
    if as_json:
        fields = {name: getattr(found, name) for name in _FIELDS}
        saving = {
            "frame": found._frame,
            "provenance": found.code.provenance,
            "out": out and str(out),
        }
        output.print_json(output.report_record(found.report) | fields | saving)
    else:
        saved = f"Saved as {out}." if out else "It is not saved: add --out code.json to keep it."
        print(as_text(design_page(found, saved)))
    output.print_notes(notes, as_json=as_json)
    if plot:
        from jaxcoset.plots import files

        files.save_design(found, plot)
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
    n = request.fec[1] if request.fec else request.n
    if n is None:
        from jaxcoset.designing.lengths import lengths_for

        n = min(lengths_for(request).guaranteed, longest_design(request.k))
    options.check_out(out, Size(n, n - request.k), parity_check)


def _unused_name(out: Path) -> Path:
    """An unfinished code must not replace a file that may hold a better one."""
    candidate, attempt = out, 0
    while candidate.exists():
        attempt += 1
        candidate = out.with_stem(f"{out.stem}.interrupted-{attempt}")
    return candidate
