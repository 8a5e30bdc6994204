"""Sentences and tables, shown alike in a terminal and in a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

from jaxcoset.text.labels import printable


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
    widths = [
        max(len(row[place]) for row in rows if place < len(row))
        for place in range(max(map(len, rows)))
    ]
    indent = "" if table.header else "  "
    return [indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _html_row(cells: Sequence[str], tag: str) -> str:
    inner = "".join(
        f'<{tag} style="text-align: left">{escape(printable(cell))}</{tag}>' for cell in cells
    )
    return f"<tr>{inner}</tr>" if cells else ""
