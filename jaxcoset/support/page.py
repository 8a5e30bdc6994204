"""Labels, numbers, sentences and tables, shown alike in a terminal and in a notebook."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from html import escape
from itertools import zip_longest
from typing import Any, NamedTuple

_FLOAT_BITS = 1000  # a float holds every figure with a smaller base-2 logarithm
_MOST_DIGITS_FROM_LOG = 5  # the exponent takes the rest of a logarithm's digits

LABELS = {
    "equivocation_loss": "equivocation loss (bits)",
    "chi2": "chi2 divergence",
    "total_variation": "total variation",
    "no_leak_probability": "chance of no leak",
    "guess_probability": "Eve's chance to guess",
    "equivocation": "equivocation (bits)",
    "min_entropy": "min-entropy (bits)",
}

EVIDENCE = {
    "exact": "exact",
    "sampled": "sampled",
    "bounded": "a proven upper limit",
    "limits": "an upper limit, with 95% confidence",
    "ensemble": "an upper limit for nearly all draws",
}


def printable(text: str) -> str:
    """Spell out control characters, so that a file name cannot steer a terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def number(
    value: float,
    log2_value: float | None = None,
    digits: int = 10,
    *,
    round_up: bool = False,
    round_down: bool = False,
) -> str:
    """A figure, taken from its logarithm if a float cannot hold it. A limit must round outward."""
    if log2_value is None or not math.isfinite(log2_value) or abs(log2_value) < _FLOAT_BITS:
        if round_up or round_down:
            context = Context(digits, ROUND_CEILING if round_up else ROUND_FLOOR)
            value = float(context.create_decimal(repr(float(value))))
        return f"{value:.{digits}g}"
    exponent, rest = divmod(log2_value * math.log10(2), 1)
    decimals = min(digits, _MOST_DIGITS_FROM_LOG) - 1
    whole: Any = math.ceil if round_up else math.floor if round_down else round
    mantissa = whole(10 ** (rest + decimals)) / 10**decimals
    if mantissa == 10:
        mantissa, exponent = 1, exponent + 1
    return f"{mantissa:.{decimals}f}e{exponent:+.0f}"


def figure(value: float, log2_value: float | None, digits: int, evidence: str) -> str:
    """A measured metric. Where only limits are known it is the upper one, and so rounds up."""
    return number(value, log2_value, digits, round_up=evidence not in ("exact", "sampled"))


def with_error(value: float, log2_value: float, relative_error: float) -> tuple[str, str]:
    """A sampled figure to the digits that mean something, and its standard error."""
    if not 0 < relative_error < math.inf or not math.isfinite(log2_value):
        return number(value, log2_value, 4), "0"
    log2_error = log2_value + math.log2(relative_error)
    first, last = (math.floor(one * math.log10(2)) for one in (log2_value, log2_error))
    digits = min(max(first - last + 1, 2), 10)
    shown = (
        f"{value:#.{digits}g}"
        if abs(log2_value) < _FLOAT_BITS
        else number(value, log2_value, digits)
    )
    return shown.replace(".e", "e").rstrip("."), number(
        value * relative_error, log2_error, 1, round_up=True
    )


def grounds_of(evidence: str, risk: float) -> str:
    """What a promise rests on. `risk` is the chance that it is false, over the draw or the sample."""
    share = number(risk, digits=2, round_up=True)
    return {
        "exact": "this is proven for this code",
        "sampled": f"this was measured on this code by sampling, and is false with a chance of at most {share}",
        "ensemble": f"this holds for all but {share} of random draws like this one, and is not proven for this one",
    }[evidence]


class Table(NamedTuple):
    """Rows of cells. A table without a header is indented under the sentence before it."""

    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()


Page = list[str | Table]  # an empty sentence is a blank line


class Shown(ABC):
    """A result that prints as a page."""

    @abstractmethod
    def _page(self) -> Page: ...

    def __str__(self) -> str:
        return as_text(self._page())

    def _repr_html_(self) -> str:
        return as_html(self._page())


def as_text(page: Page) -> str:
    """Plain text, with the columns aligned."""
    lines = []
    for block in page:
        lines += [printable(block)] if isinstance(block, str) else _aligned(block)
    return "\n".join(lines)


def as_html(page: Page) -> str:
    """HTML, in which every sentence and cell stays text."""
    parts = []
    for block in filter(None, page):
        if isinstance(block, str):
            parts.append(f"<p>{escape(printable(block))}</p>")
        else:
            rows = [_html_row(block.header, "th"), *(_html_row(row, "td") for row in block.rows)]
            parts.append(f"<table>{''.join(rows)}</table>")
    return "\n".join(parts)


def _aligned(table: Table) -> list[str]:
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows) if row]
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    indent = "" if table.header else "  "
    return [indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _html_row(cells: Sequence[str], tag: str) -> str:
    inner = "".join(
        f'<{tag} style="text-align: left">{escape(printable(cell))}</{tag}>' for cell in cells
    )
    return f"<tr>{inner}</tr>" if cells else ""
