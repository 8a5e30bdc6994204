"""The result tables of Hunn and Harrison (arXiv:2405.15935). `data/README.md` explains the columns."""

import csv
from functools import cache
from importlib.resources import files

RowKey = tuple[str, int, int]  # metric, kappa, n


@cache
def published_rows() -> dict[RowKey, dict[str, float]]:
    """The numbers of each row, all at eps = k/n. Empty cells are left out."""
    lines = files("jaxcoset").joinpath("data", "published.csv").read_text().splitlines()
    return {
        (row["metric"], int(row["kappa"]), int(row["n"])): {
            name: float(cell)
            for name, cell in row.items()
            if cell and name not in ("metric", "best_from")
        }
        for row in csv.DictReader(lines)
    }
