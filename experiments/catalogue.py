"""Search the paper's rows, and keep in the package's catalogue every code that improves on it.

`--check` searches nothing: it recomputes the value of every stored code.
"""

import json
from collections import Counter
from pathlib import Path

import numpy as np
from common import (
    HERE,
    Record,
    add_row_options,
    chosen_rows,
    key_of,
    options,
    print_table,
    results_folder,
    verdict,
)

import jaxcoset as jc
from jaxcoset.formats.atomic import write_atomically
from jaxcoset.support.progress import progress_bar


def stored(path: Path) -> dict[tuple, Record]:
    return (
        {key_of(record): record for record in json.loads(path.read_text())} if path.exists() else {}
    )


def search(metric: str, kappa: int, n: int, seed: int, effort: float) -> Record:
    found = jc.design(n, kappa, metric=metric, seed=seed, effort=effort)
    counts = np.rint(n * np.concatenate([[0], found.code.q])).astype(np.uint8)
    if counts.max() > 1:
        raise SystemExit(f"({n}, {kappa}) has a repeated column, which a bitmap cannot hold")
    return {
        "value": found.value,
        "seed": seed,
        "effort": effort,
        "columns": np.packbits(counts).tobytes().hex(),
    }


def improve(path: Path, rows: list[Record], seed: int, effort: float, only_missing: bool) -> None:
    with progress_bar(True, "Searching") as update:
        for done, row in enumerate(rows):
            update(done / len(rows))
            if only_missing and key_of(row) in stored(path):
                continue
            record = row | search(**row, seed=seed, effort=effort)
            records = stored(path)
            if key_of(row) not in records or record["value"] < records[key_of(row)]["value"]:
                records[key_of(row)] = record
                lines = ",\n".join(json.dumps(records[key]) for key in sorted(records))
                write_atomically(path, [f"[\n{lines}\n]\n".encode()])


def check(rows: list[Record]) -> None:
    for row in rows:
        (entry,) = jc.catalogue(**row)
        value = getattr(jc.evaluate(entry.code), entry.metric)
        if abs(value / entry.value - 1) > 1e-12:
            raise SystemExit(f"{entry} really has the value {value}")
    print(f"All {len(rows)} stored values are right.\n")


def main() -> None:
    parser = options(__doc__)
    add_row_options(parser)
    parser.add_argument("--check", action="store_true")
    parser.add_argument(
        "--missing", action="store_true", help="search only the rows that have no code yet"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--effort", type=float, default=1.0)
    arguments = parser.parse_args()
    path = HERE.parent / "jaxcoset" / "data" / "catalogue.json"
    if arguments.check:
        check(chosen_rows(arguments))
    else:
        path = results_folder(arguments) / path.name if arguments.quick or arguments.out else path
        improve(path, chosen_rows(arguments), arguments.seed, arguments.effort, arguments.missing)
    verdicts = Counter((record["metric"], verdict(record)) for record in stored(path).values())
    words = ("beats", "ties", "loses")
    print_table(
        ["metric", *words],
        [
            [metric, *(verdicts[metric, word] for word in words)]
            for metric in ("chi2", "equivocation_loss")
        ],
    )


if __name__ == "__main__":
    main()
