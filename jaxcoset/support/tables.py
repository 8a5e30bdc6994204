"""A result's table as CSV, Markdown or LaTeX. In each, a user's text stays text."""

import csv
import io
import re

from jaxcoset.support import checks
from jaxcoset.support.limits import TABLE_FORMATS
from jaxcoset.support.page import Shown, Table, printable

_MATH = {
    r"^([nk])$|\b([nk])(?= =)": r"$\1\2$",
    r"\bkappa\b": r"$\\kappa$",
    r"\beps\b": r"$\\epsilon$",
    r"\bchi2\b": r"$\\chi^2$",
    r"^equivocation loss\b": r"equivocation loss $l$",
}
_FIGURE = re.compile(r"(?:[-+]?\d[\d.]*(?:e[-+]\d+)?(?: ± )?)+")


class Tabled(Shown):
    """A result whose page is one table, with its caveats in the sentences around it."""

    def table(self, format: str = "markdown") -> str:
        """Write out the table that this result prints.

        Args:
            format: "markdown" or "latex", which keep the sentences too, or "csv".

        Returns:
            The text.

        Example:
            >>> print(jc.sweep([7], k=3, metric="distance").table("csv"), end="")
            n,k,distance,words of that weight,upper bound,proven optimal
            7,3,4,7,4,yes
        """
        from tabulate import tabulate

        if checks.one_of("format", format, list(TABLE_FORMATS.values())) == "csv":
            rows, header = self._records()
            # A spreadsheet would run a name that starts like a formula.
            guarded = (
                [re.sub(r"^(?=\s*[-+=@])", "'", printable(name)), *rest] for name, *rest in rows
            )
            csv.writer(text := io.StringIO(), lineterminator="\n").writerows((header, *guarded))
            return text.getvalue()
        page = self._page()
        rows, header = next(one for one in page if isinstance(one, Table))
        notes = " ".join(one for one in page if one and isinstance(one, str))
        if format == "markdown":
            cells = [
                [re.sub(r"[][\\`*_|<>$&~]", r"\\\g<0>", printable(one)) for one in row]
                for row in rows
            ]
            return f"{tabulate(cells, header, 'github', disable_numparse=True)}\n\n{notes}\n"
        cells = [[_in_latex(name), *map(_figure_in_latex, rest)] for name, *rest in rows]
        body = tabulate(cells, list(map(_in_math, header)), "latex_raw", disable_numparse=True)
        below = rf"\multicolumn{{{len(header)}}}{{p{{0.9\linewidth}}}}{{\footnotesize {_in_math(notes)}}}"
        return body.removesuffix(r"\end{tabular}") + below + "\n\\end{tabular}\n"

    def _records(self) -> Table:
        """For CSV, in which a figure stands alone in its cell."""
        return next(one for one in self._page() if isinstance(one, Table))


def _in_latex(text: str) -> str:
    from tabulate import LATEX_ESCAPE_RULES

    # After a line break, a bracket or a star would be read as its argument.
    rules = LATEX_ESCAPE_RULES | {"|": r"\textbar{}", "[": "{[}", "*": "{*}"}
    return "".join(rules.get(char, char) for char in printable(text))


def _in_math(text: str) -> str:
    text = _in_latex(text)
    for name, symbol in _MATH.items():
        text = re.sub(name, symbol, text)
    return text


def _figure_in_latex(cell: str) -> str:
    if not _FIGURE.fullmatch(cell):
        return _in_latex(cell)
    powers = re.sub(r"e([-+]\d+)", lambda power: rf" \times 10^{{{int(power[1])}}}", cell)
    return "$" + powers.replace("±", r"\pm") + "$"
