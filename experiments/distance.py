"""Design for minimum distance from scratch, and hold the codes against published searches.

With no table, it runs the 51 sizes of Kochemazov and others (AAAI 2026). `--table` takes a CSV file with
the columns n, k, known and upper, from Markus Grassl's codetables.de, and runs a random sample of a class
of its cells. The tables only choose sizes and judge results: `design` never sees them.
"""

import argparse
import csv
import time
from collections import Counter
from pathlib import Path

import numpy as np
from common import HERE, Record, options, print_table, results_folder, run_cases

import jaxcoset as jc

CLASSES = {
    "low": lambda n, k, known, upper: 8 <= k <= 13,
    "middle": lambda n, k, known, upper: 14 <= k <= 16,
    "high": lambda n, k, known, upper: 8 <= n - k <= 16 and known >= 5,
    "wide": lambda n, k, known, upper: 17 <= k <= 20 and n >= 2 * k,
}
NAMED = [(23, 12, 7), (46, 9, 20), (32, 17, 8)]
# Every fifth size of the solvers' benchmark, with its best known distance.
RACED = slice(0, 50, 5)


def rows_of(path: Path) -> list[tuple[int, ...]]:
    return [tuple(map(int, row)) for row in list(csv.reader(path.read_text().splitlines()))[1:]]


def recounted(generator: np.ndarray) -> tuple[int, int]:
    """The distance and its words again, by a program that shares nothing with the package."""
    words = [0]
    for row in generator:
        as_integer = int("".join(map(str, row)), 2)
        words += [word ^ as_integer for word in words]
    return sorted(Counter(word.bit_count() for word in words).items())[1]


def kept_if_above(generator: np.ndarray, distance: int, known: int) -> Record:
    return {"matrix": ["".join(map(str, row)) for row in generator]} if distance > known else {}


def measure(n: int, k: int, effort: float, known: int) -> Record:
    started = time.perf_counter()
    found = jc.design(n, k=k, metric="distance", effort=effort)
    seconds = round(time.perf_counter() - started, 1)
    words = found.lightest_words
    if k <= 20:
        assert recounted(found.code.parity_check_matrix) == (found.distance, words)
    record = {"distance": found.distance, "words": words, "bound": found.distance_bound}
    record |= kept_if_above(found.code.parity_check_matrix, found.distance, known)
    return record | {"strategy": found.code.provenance["strategy"], "seconds": seconds}


def reach(n: int, k: int, effort: float, known: int) -> Record:
    """The same search, which is told to end at the known distance. It cannot pass it unseen."""
    try:
        found = jc.design(n, k=k, distance=known, effort=effort)
    except jc.InputError as error:
        return {"distance": int(str(error).split("the distance ")[1].split(",")[0])}
    if k <= 20:
        assert recounted(found.code.parity_check_matrix)[0] == found.distance
    record = {"distance": found.distance, "strategy": found.code.provenance["strategy"]}
    return record | kept_if_above(found.code.parity_check_matrix, found.distance, known)


def by_solver(n: int, k: int, distance: int, seconds: float) -> Record:
    """CP-SAT on the plain integer program: how often each column occurs, with every weight at least d."""
    from ortools.sat.python import cp_model

    model, points = cp_model.CpModel(), range(1, 2**k)
    counts = [model.new_int_var(0, n, f"x{point}") for point in points]
    model.add(sum(counts) == n)
    for word in points:
        model.add(
            sum(counts[point - 1] for point in points if (point & word).bit_count() % 2) >= distance
        )
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 2
    is_solved = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    started = time.perf_counter()
    ours = reach(n, k, 1, distance)
    return {
        "solver_seconds": round(solver.wall_time, 1),
        "is_solved": is_solved,
        "ours": ours["distance"],
        "seconds": round(time.perf_counter() - started, 2),
    }


def print_solvers(records: list[Record], published: list[tuple[int, ...]]) -> None:
    rows, verdicts = [], Counter()
    for one, (n, k, distance, fewest, _) in zip(records, published, strict=True):
        ours, theirs = (-one["distance"], one["words"]), (-distance, fewest)
        verdicts[
            verdict := "beats" if ours < theirs else "ties" if ours == theirs else "loses"
        ] += 1
        rows.append(
            [n, k, distance, fewest, one["distance"], one["words"], verdict, one["seconds"]]
        )
    print_table(["n", "k", "their d", "their words", "our d", "our words", "", "seconds"], rows)
    print(dict(verdicts), times_of(records))


def times_of(records: list[Record]) -> str:
    seconds = [one["seconds"] for one in records]
    return f"median {np.median(seconds):.1f} s, longest {max(seconds):.1f} s"


def run_sample(arguments: argparse.Namespace, cells: list[tuple[int, ...]], name: str) -> None:
    cases = [
        {"n": n, "k": k, "effort": arguments.effort, "known": known} for n, k, known, *_ in cells
    ]
    job = measure if arguments.whole else reach
    records = run_cases(arguments, f"distance_{name}", cases, job)
    for word, sign in (("Below", -1), ("Above", 1)):
        those = [one for one in records if np.sign(one["distance"] - one["known"]) == sign]
        print(
            f"{word} the table:",
            ", ".join("[{n}, {k}, {known}]: {distance}".format(**one) for one in those),
        )
    reached = sum(one["distance"] >= one["known"] for one in records)
    print(
        f"Reached {reached} of {len(records)}; {times_of(records)}. See {results_folder(arguments).name}."
    )


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--table", type=Path)
    parser.add_argument("--cells", choices=CLASSES, default="low")
    parser.add_argument("--count", type=int, default=30)
    parser.add_argument(
        "--seed",
        type=int,
        default=2,
        help="of the sample; 0, 1 and 101 were tuned on",
    )
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--whole", action="store_true", help="go on past the known distance")
    parser.add_argument("--named", action="store_true", help="three famous codes")
    parser.add_argument("--cp-sat", action="store_true", help="a race, which needs ortools")
    arguments = parser.parse_args()
    published = (
        [(16, 5, 8, 30, 30)] if arguments.quick else rows_of(HERE / "data" / "solver_codes.csv")
    )
    if arguments.named:
        run_sample(arguments, NAMED, "named")
    elif arguments.table:
        cells = [row for row in rows_of(arguments.table) if CLASSES[arguments.cells](*row)]
        chosen = np.random.default_rng(arguments.seed).choice(
            len(cells), min(arguments.count, len(cells)), replace=False
        )
        run_sample(
            arguments,
            sorted(
                (cells[place] for place in chosen), key=lambda row: min(row[1], row[0] - row[1])
            ),
            arguments.cells,
        )
    elif arguments.cp_sat:
        cases = [{"n": n, "k": k, "distance": d} for n, k, d, *_ in published[RACED]]
        records = run_cases(
            arguments, "distance_race", cases, lambda **case: by_solver(**case, seconds=60)
        )
        keys = ["n", "k", "distance", "is_solved", "solver_seconds", "ours", "seconds"]
        print_table(keys, [[one[key] for key in keys] for one in records])
    else:
        cases = [
            {"n": n, "k": k, "effort": arguments.effort, "known": d} for n, k, d, *_ in published
        ]
        print_solvers(run_cases(arguments, "distance_solvers", cases, measure), published)


if __name__ == "__main__":
    main()
