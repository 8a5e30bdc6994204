"""The pictures that the command saves. They use no window and no global state."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from jaxcoset.analysis.report import Report
from jaxcoset.codes.nested import frame_of
from jaxcoset.formats.atomic import write_atomically
from jaxcoset.plots import jobs, links, reports
from jaxcoset.text.page import printable

if TYPE_CHECKING:
    from jaxcoset.comparing.result import Comparison
    from jaxcoset.designing.result import Design


def save(figure: Figure, path: Path) -> None:
    """Write a figure atomically, in the format of the file's suffix."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=120)
    write_atomically(path, [buffer.getvalue()])


def save_leakage(report: Report, name: str, path: Path) -> None:
    """The loss against Eve's channel and, where it is known, the distribution of leaked bits."""
    panels = 2 if reports.known_distributions(report) else 1
    figure = Figure((2 + 4.5 * panels, 4.2), layout="constrained")
    figure.suptitle(f"{printable(name)}: n = {report.n}, k = {report.k}", parse_math=False)
    reports.leakage(report, figure.add_subplot(1, panels, 1))
    if panels == 2:
        reports.leaked_bits(report, figure.add_subplot(1, 2, 2))
    save(figure, path)


def save_design(found: "Design", path: Path) -> None:
    """A link against the channel, or else the course of the design."""
    figure = Figure((7, 4.2), layout="constrained")
    draw = links.link if found.bob or frame_of(found.code) else jobs.design
    draw(found, figure.subplots())
    save(figure, path)


def save_comparison(table: "Comparison", path: Path) -> None:
    """A bar for each code."""
    figure = Figure((9, jobs.height_for(table)), layout="constrained")
    jobs.comparison(table, figure.subplots())
    save(figure, path)
