"""Time two sweeps: the paper's rows beside a loop over `design`, and a column of Grassl's table.

`--table` takes a CSV file with the columns n, k, known and upper. It only judges the result.
"""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from common import options, print_table
from distance import rows_of

import jaxcoset as jc


def timed(work: Callable[[], Any]) -> tuple[Any, str]:
    started = time.perf_counter()
    return work(), f"{time.perf_counter() - started:.1f}"


def papers_rows(kappa: int) -> list[list]:
    lengths = range(2 ** (kappa - 4), 2**kappa, 2 ** (kappa - 4))
    jc.sweep(lengths, kappa, seed=1)  # so that neither side compiles
    looped, loop_time = timed(lambda: [jc.design(n, kappa).value for n in lengths])
    swept, sweep_time = timed(lambda: [one.value for one in jc.sweep(lengths, kappa).designs])
    verdict = f"{np.less(swept, looped).sum()} better, {np.greater(swept, looped).sum()} worse"
    return [
        [f"a loop over the rows at κ = {kappa}", "", loop_time],
        ["one sweep of them", verdict, sweep_time],
    ]


def column(table: Path, k: int, folder: Path | None) -> list:
    known = {n: distance for n, rows, distance, _ in rows_of(table) if rows == k and n >= 40}
    found, seconds = timed(lambda: jc.sweep(known, k=k, metric="distance", folder=folder))
    reached = sum(one.distance >= known[one.code.n] for one in found.designs)
    return [f"distances at k = {k}", f"{reached} of {len(known)} reach the table", seconds]


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--table", type=Path)
    parser.add_argument("--folder", type=Path, help="a new one, to keep the column's codes")
    arguments = parser.parse_args()
    rows = [column(arguments.table, 12, arguments.folder)] if arguments.table else []
    print_table(["", "codes", "seconds"], rows + papers_rows(7 if arguments.quick else 10))


if __name__ == "__main__":
    main()
