"""All the matrices that are written out in a text, in brackets or as tables."""

from functools import partial

from jaxcoset.algebra.gf2 import Bits
from jaxcoset.errors import InputError
from jaxcoset.formats.found import Found, is_named_as
from jaxcoset.formats.text.brackets import Bracketed, split_off
from jaxcoset.formats.text.cells import Row, matrix_of
from jaxcoset.formats.text.tables import Table, read_table, tables_of


def find_matrices(text: str) -> list[Found]:
    """The matrices of a text without comments, in the order of their lines."""
    bracketed, rest = split_off(text)
    found = [
        (Found(one.name, partial(_read_bracketed, one), one.line), one.rows) for one in bracketed
    ]
    for parts in _joined(tables_of(rest)):
        first = parts[0]
        found.append(
            (
                Found(first.name, partial(read_table, parts), first.rows[0].line, _notes(first)),
                first.rows,
            )
        )
    widths = {len(rows[0].cells) for _, rows in found if rows and not _is_aside(rows)}
    kept = [
        one
        for one, rows in found
        if not (widths and _is_aside(rows) and len(rows[0].cells) not in widths)
        or is_named_as(one.name, False)
        or is_named_as(one.name, True)
    ]
    return sorted(kept, key=lambda one: one.line or 0)


def _is_aside(rows: list[Row]) -> bool:
    """One row that cannot be a matrix, such as a list of parameters."""
    return len(rows) == 1 and (not isinstance(rows[0].cells, str) or len(rows[0].cells) < 2)


def _joined(tables: list[Table]) -> list[list[Table]]:
    groups: list[list[Table]] = []
    for table in tables:
        if groups and table.first_column > 1:
            groups[-1].append(table)
        else:
            groups.append([table])
    return groups


def _notes(table: Table) -> tuple[str, ...]:
    gaps = {gap for gap in table.gaps if 1 < gap < len(table.rows) - 1}
    if len(gaps) != 1:
        return ()
    return (
        f"the rows before and after the gap above line {table.rows[gaps.pop()].line} were read as one matrix",
    )


def _read_bracketed(bracketed: Bracketed) -> Bits:
    if bracketed.fault:
        raise InputError(bracketed.fault)
    return matrix_of(bracketed.rows)
