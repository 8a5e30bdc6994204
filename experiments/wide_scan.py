"""The search past dimension 16: the pace of the wide scan, a column of distances, and what each part earns.

`--table` takes a CSV file with the columns n, k, known and upper, from Markus Grassl's codetables.de. It
only judges the result. Times are seconds of CPU, so run this on one core, as with `taskset -c 0`.
"""

import time
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

import numpy as np
from common import Record, options, print_table, run_cases
from distance import rows_of

from jaxcoset.analysis.distance import distance_of
from jaxcoset.search import classical
from jaxcoset.search.loop import Search
from jaxcoset.search.methods import METHODS
from jaxcoset.search.scan import method as scan
from jaxcoset.search.wanted import GreatestDistance
from jaxcoset.support.limits import Size
from jaxcoset.support.progress import ignore

# Each has the method that goes, and a change to the settings of the scan.
VARIANTS = {
    "nothing": (None, nullcontext()),
    "the scan": (scan.propose, nullcontext()),
    "the classical starts": (classical.propose, nullcontext()),
    "the list of winning groups": (None, patch.object(scan, "listed_winners", lambda _: [])),
    "Construction X": (None, patch.object(classical, "_LONGEST_TAIL", 0)),
    "the moves of codes that lag": (None, patch.object(scan, "_MOVING_SHARE", 0)),
}


def measure(removed: str, k: int, lengths: list[int], effort: float, seed: int) -> Record:
    gone, change = VARIANTS[removed]
    sizes = [Size(n, n - k) for n in range(*lengths)]
    methods = [one for one in METHODS if one.propose is not gone]
    search, started = Search(GreatestDistance(sizes), seed, methods), time.process_time()
    with change, patch.object(scan, "_try_group", side_effect=scan._try_group) as tried:
        search.run(effort, ignore)
    distances = [distance_of(size, search.pools[size].best_terms) for size in sizes]
    seconds = round(time.process_time() - started, 1)
    return {"distances": distances, "groups": tried.call_count, "seconds": seconds}


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--table", type=Path)
    parser.add_argument("--k", type=int, default=18)
    parser.add_argument("--effort", type=float, default=0.1)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--removed", choices=VARIANTS, nargs="+", default=["nothing"])
    arguments = parser.parse_args()
    k, lengths = (15, [60, 62]) if arguments.quick else (arguments.k, [48, 221])
    cases = [
        {"removed": name, "k": k, "lengths": lengths, "effort": arguments.effort, "seed": seed}
        for name in arguments.removed
        for seed in arguments.seeds
    ]
    cells = rows_of(arguments.table) if arguments.table else []
    known = [distance for n, rows, distance, _ in cells if rows == k and n in range(*lengths)]
    rows = []
    for one in run_cases(arguments, "wide_scan", cases, measure):
        rows.append([one["removed"], one["seed"], one["seconds"], one["groups"]])
        if known:
            gaps = np.subtract(one["distances"], known)
            rows[-1] += [f"{gaps.mean():+.2f}", f"{(gaps >= 0).mean():.0%}", (gaps > 0).sum()]
    header = ["removed", "seed", "seconds", "groups", "mean gap", "reached", "above"]
    print_table(header[: len(rows[0])], rows)


if __name__ == "__main__":
    main()
