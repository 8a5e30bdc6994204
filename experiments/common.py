"""What the experiments share: options, resumable results, and the paper's rows."""

import argparse
import json
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from jaxcoset.reference.published import RowKey, published_rows

Record = dict[str, Any]

HERE = Path(__file__).parent
METRIC_LABELS = {"chi2": "χ² divergence", "equivocation_loss": "equivocation loss"}


def options(description: str | None) -> argparse.ArgumentParser:
    """The options of every experiment."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--quick", action="store_true", help="a small run, kept apart from the real results"
    )
    parser.add_argument("--out", type=Path, help="the folder for results and figures")
    parser.add_argument("--fresh", action="store_true", help="measure again what is already saved")
    return parser


def results_folder(arguments: argparse.Namespace) -> Path:
    """Where results are kept."""
    folder = arguments.out or HERE / "results" / ("quick" if arguments.quick else "")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def docs_folder(arguments: argparse.Namespace, name: str = "figures") -> Path:
    """Where generated pages and figures go: into the manual, for a real run."""
    folder = (
        results_folder(arguments)
        if arguments.quick or arguments.out
        else HERE.parent / "docs" / name
    )
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def load(path: Path) -> list[Record]:
    """The saved records. A line that an interruption cut short is skipped."""
    lines = path.read_text().splitlines() if path.exists() else []
    records = []
    for line in lines:
        try:
            records.append(json.loads(line))
        except ValueError:
            continue
    return records


def run_cases(
    arguments: argparse.Namespace,
    name: str,
    cases: Sequence[Record],
    measure: Callable[..., Record],
) -> list[Record]:
    """Call `measure(**case)` for each case that is not saved yet, and save each as it finishes."""
    path = results_folder(arguments) / f"{name}.jsonl"
    saved, results = load(path), []
    for done, case in enumerate(cases, 1):
        earlier = [record for record in saved if case.items() <= record.items()]
        if earlier and not arguments.fresh:
            results.append(earlier[-1])
            continue
        started = time.perf_counter()
        record = case | measure(**case)
        record.setdefault("seconds", round(time.perf_counter() - started, 2))
        print(
            f"[{done}/{len(cases)}] {json.dumps(case)} {record['seconds']} s",
            file=sys.stderr,
            flush=True,
        )
        # Another run may have added records meanwhile.
        saved = [other for other in load(path) if not case.items() <= other.items()] + [record]
        partial = path.with_suffix(f".{time.time_ns()}.partial")
        partial.write_text("".join(json.dumps(one) + "\n" for one in saved))
        partial.replace(path)
        results.append(record)
    return results


def add_row_options(parser: argparse.ArgumentParser) -> None:
    """Options that pick rows of the paper's tables."""
    parser.add_argument("--metric", choices=list(METRIC_LABELS))
    parser.add_argument("--kappa", type=int, nargs="+")
    parser.add_argument("--n", type=int, nargs="+")


def chosen_rows(
    arguments: argparse.Namespace, wanted: Callable[[RowKey], bool] = lambda _: True
) -> list[Record]:
    """The rows that the options pick. `wanted` decides when no kappa is named."""
    keys = [("chi2", 8, 64), ("chi2", 8, 192)] if arguments.quick else list(published_rows())
    return [
        {"metric": metric, "kappa": kappa, "n": n}
        for metric, kappa, n in keys
        if arguments.metric in (None, metric)
        and (kappa in arguments.kappa if arguments.kappa else wanted((metric, kappa, n)))
        and n in (arguments.n or [n])
    ]


def key_of(record: Record) -> RowKey:
    """The row that a record belongs to."""
    return record["metric"], record["kappa"], record["n"]


def published(record: Record) -> dict[str, float]:
    """The paper's numbers for a record's row."""
    return published_rows()[key_of(record)]


def deviations(record: Record, reference: str) -> float:
    """How far a record's value is above a published column, in deviations of random codes."""
    row = published(record)
    return (record["value"] - row[reference]) / row["random_sd"]


def verdict(record: Record) -> str:
    """Whether a value beats, ties or loses to the best published one."""
    row = published(record)
    gap = record["value"] - row["best"]
    return "ties" if abs(gap) <= row["tolerance"] else "beats" if gap < 0 else "loses"


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a Markdown table."""
    print(markdown(header, rows))


def markdown(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """A Markdown table."""
    return "".join(
        "| " + " | ".join(map(str, row)) + " |\n" for row in [header, ["---"] * len(header), *rows]
    )
