"""Raise the catalogue of distances by sweeps, and list the groups that won.

Each sweep goes on from the catalogue's codes, in a folder that lasts. `--table` takes a CSV file with
the columns n, k, known and upper, from Markus Grassl's codetables.de. It only judges the result.
"""

import argparse
import gzip
import json
from pathlib import Path

import group_list
import numpy as np
from common import HERE, options, print_table, results_folder
from distance import rows_of

import jaxcoset as jc
from jaxcoset.algebra import columns, gf2
from jaxcoset.designing.sweep import SweepJob, checked_sweep, folder_for
from jaxcoset.reference import distances
from jaxcoset.reference.distances import LONGEST, MOST_ROWS, Stored
from jaxcoset.search.construction import construction_of, images_of, matrix_from
from jaxcoset.support.progress import ignore

DATA = HERE.parent / "jaxcoset" / "data"
CLASSES = {
    f"{low} to {high}": range(low, high + 1) for low, high in ((1, 7), (8, 13), (14, 16), (17, 20))
}


def distance_of(generator: np.ndarray) -> int:
    return int(columns.codeword_weights(columns.counts_of(generator))[1:].min())


def as_stored(generator: np.ndarray, generators: tuple = ()) -> Stored:
    """A parity bit makes an odd distance even."""
    if distance_of(generator) % 2:
        generator = np.hstack([generator, generator.sum(axis=1, keepdims=True, dtype=np.uint8) & 1])
    made = construction_of(generator, generators)
    parts = made[1:] if made else (generator[:, :0], generator, generator[:, :0])
    lists = (sorted(gf2.points_of(part).tolist()) for part in parts)
    group = [list(one) for one in generators] if made else []
    return Stored(*generator.shape[::-1], distance_of(generator), group, *lists)


def needed(codes: list[Stored]) -> list[Stored]:
    """Without those whose distance follows from another's. Of equals, one with a group stays, and the shortest."""
    kept: list[Stored] = []
    codes = sorted(codes, key=lambda one: (not one.generators, len(str(one))))

    def cell(one: Stored) -> tuple[int, int]:
        """A code of more rows than the catalogue has counts as what it is shortened to."""
        return one.n - max(one.k - MOST_ROWS, 0), min(one.k, MOST_ROWS)

    for one in sorted(codes, key=lambda one: (-cell(one)[1], cell(one)[0], -one.distance, one.k)):
        is_in_reach = one.n - one.distance + 2 - one.k <= LONGEST
        if is_in_reach and all(other.distance_at(*cell(one)) < one.distance for other in kept):
            kept.append(one)
    return sorted(kept, key=lambda one: (one.k, one.n))


def use(codes: list[Stored]) -> None:
    """Make the package serve these codes."""
    distances.stored_codes()[:] = codes
    distances._near.cache_clear()


def settled(codes: list[Stored], dimensions: list[int]) -> list[Stored]:
    """A move may keep more than it is sure to. Such a code is stored too, so that each entry is exact."""
    while True:
        use(codes := needed(codes))
        entries = (one for k in dimensions for one in jc.catalogue(k=k, metric="distance"))
        moved = ((one, one._stored.moved_to(one.n, one.k)) for one in entries if one.moved_from)
        lucky = [as_stored(matrix) for one, matrix in moved if distance_of(matrix) > one.distance]
        if not lucky:
            return codes
        codes = codes + lucky


def codes_in(folder: Path) -> list[Stored]:
    """Without those whose distance follows from that of the next length or of the last."""
    saved = {code.n: code for code in map(jc.read_code, folder.glob("n*.json"))}
    found, codes = {n: distance_of(code.parity_check_matrix) for n, code in saved.items()}, []
    for n, code in saved.items():
        if found.get(n - 1, 0) >= found[n] or found.get(n + 1, 0) > found[n]:
            continue
        group = tuple(map(tuple, code.provenance.get("group", ()))) if code.k < code.kappa else ()
        codes.append(as_stored(code.parity_check_matrix, group))
    return codes


def saved_codes(sweeps: Path) -> list[Stored]:
    return [one for folder in sorted(sweeps.glob("k*")) for one in codes_in(folder)]


def sweep(k: int, folder: Path, arguments: argparse.Namespace) -> None:
    lengths = range(max(k + 1, arguments.lengths[0]), arguments.lengths[1] + 1, arguments.step)
    settings = {"metric": "distance", "method": "search", "eps": None, "eve": None}
    requests = checked_sweep(
        lengths, None, k, None, effort=arguments.effort, seed=arguments.seed, **settings
    )
    saved = folder_for(requests, folder, k, None)
    for size in requests if k <= MOST_ROWS else ():
        entry = distances.distance_entry(size.n, k)
        made = entry.construction if size.parity_side and not entry.moved_from else None
        if made is None:
            code = entry.code
        else:
            provenance = {"group": images_of(made.generators)}
            code = jc.CosetCode.from_parity_check(matrix_from(made), provenance=provenance)
        saved.offer(
            code, lambda old, best=entry.distance: distance_of(old.parity_check_matrix) < best
        )
    # The designs of `jc.sweep` are not needed, and their bounds take a while.
    SweepJob(requests, saved).run(ignore)


def judge(table: Path) -> None:
    rows, above = [], []
    cells = [cell for cell in rows_of(table) if cell[1] <= MOST_ROWS and cell[0] >= 2 * cell[1]]
    gains = {(n, k): distances.distance_entry(n, k).distance - known for n, k, known, _ in cells}
    for name, dimensions in (CLASSES | {str(k): [k] for k in range(8, MOST_ROWS + 1)}).items():
        some = np.array([gain for (_, k), gain in gains.items() if k in dimensions])
        rows.append([name, len(some), f"{(some >= 0).mean():.1%}", (some > 0).sum(), -some.min()])
    print_table(["k", "cells", "reached", "above", "most missed by"], rows)
    for n, k, known, upper in cells:
        above += [f"[{n}, {k}, {known + gains[n, k]}] ({known} to {upper})"] * (gains[n, k] > 0)
    print("Above the table:", ", ".join(above))
    for k in range(1, MOST_ROWS + 1):
        print(
            f"Missed at k = {k}:",
            *(n for (n, rows), gain in gains.items() if rows == k and gain < 0),
        )


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--k", type=int, nargs="*", default=[], help="the dimensions to sweep")
    parser.add_argument("--lengths", type=int, nargs=2, default=[2, LONGEST])
    parser.add_argument("--step", type=int, default=1, help="between the lengths")
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--store", action="store_true", help="put the folders' codes into the package"
    )
    parser.add_argument(
        "--groups", type=int, nargs="+", help="the dimensions whose winning groups to list"
    )
    parser.add_argument("--table", type=Path)
    arguments = parser.parse_args()
    sweeps = results_folder(arguments) / "sweeps"
    if arguments.quick:
        arguments.k, arguments.lengths = [3], [4, 12]
    for k in arguments.k:
        use(needed([*distances.stored_codes(), *saved_codes(sweeps)]))
        sweep(k, sweeps / f"k{k}", arguments)
    found = [*distances.stored_codes(), *saved_codes(sweeps)]
    use(codes := needed(found))
    if arguments.store:
        codes = settled(codes, list(range(MOST_ROWS, 0, -1)))
        text = json.dumps(codes, separators=(",", ":"))
        (DATA / "distances.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
    if arguments.groups:
        for k in arguments.groups:
            best = needed([one for one in found if one.k == k and one.generators])
            winners = [(one.n, one.generators) for one in best]
            group_list.add_winners(DATA / "groups" / f"{k}.json.gz", k, winners)
    if arguments.table:
        judge(arguments.table)


if __name__ == "__main__":
    main()
