"""Try thousands of fresh groups on the cells of Grassl's table that the catalogue of distances misses.

The table only says which sizes to search. Each group gets a short search, and those that score among
the best get a whole one. A code that comes near is then walked on under subgroups of its group, whose
orbits are finer. Before all that, the codes of the sizes nearby are moved over.
The codes are saved for `distance_catalogue.py --store`.
"""

import json
import math
import sys
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import count, product
from pathlib import Path

import jax
import numpy as np
from common import options, results_folder
from distance import rows_of
from distance_catalogue import as_stored, needed, saved_codes

from jaxcoset.algebra import columns, gf2
from jaxcoset.descent.optimizers import HEAVY_BALL
from jaxcoset.reference.distances import LONGEST, Stored, stored_codes
from jaxcoset.search.construction import matrix_from
from jaxcoset.search.engine import listed
from jaxcoset.search.engine.goal import OrbitTable, log_enumerator
from jaxcoset.search.engine.kernel import Settings, search, under_groups
from jaxcoset.search.engine.swaps import walk_orbits
from jaxcoset.search.engine.task import Task
from jaxcoset.search.groups import Group, drawn_group, group_of, power
from jaxcoset.search.moves import TableMoves, moved_to

BATCH_ORBITS = 1024  # a batch's groups times their width
ORBITS_IN_A_CODE = (0.8, 28)  # that are worth a search, if all had the mean size
# Runs, steps and swaps of orbits. A few swaps try nearly every code that has fewer orbits than this.
SCREEN, SHORT_SCREEN, FEW_ORBITS = (8, 24, 32), (8, 0, 12), 4
WHOLE = Settings(runs=8, steps=56, orbit_swaps=96, finalists=2, free_steps=0, swaps=48)
PROMOTED_SHARE, LEAST_PROMOTED = 0.02, 2
POWERS = (1, 2, 3, 4, 5, 7, 9)  # of a generator, for a subgroup
SUBGROUPS, SUBGROUP_WALKS, SUBGROUP_SWAPS = 3, 8, 48
NEAR_LENGTH, NEAR_DISTANCE = 8, 2
MOVED, MOVING_STEEPNESS = 5, (2, 10)

walks = jax.jit(jax.vmap(walk_orbits, (None, None, None, 0, None)), static_argnums=4)


def subgroups(generators: list[list[int]]) -> list[Group]:
    """Those that powers of the generators give, and that fit a table. The largest come first."""
    maps, found = [gf2.span(np.array(one)) for one in generators], {}
    units = 1 << np.arange(len(generators[0]))
    for exponents in product(POWERS, *[(0, *POWERS[:3])] * (len(maps) - 1)):
        images = [power(*pair)[units] for pair in zip(maps, exponents, strict=True)]
        if len((orbits := columns.orbits_under(images))[0]) <= listed.WIDEST:
            group = group_of(images, False, orbits)
            found[group.orbit_count, group.fingerprint] = group
    return [found[key] for key in sorted(found) if key[0] > min(found)[0]]


class Hunt:
    """The open cells of one dimension, and the codes so far."""

    def __init__(self, k: int, known: dict[tuple[int, int], int], seed: int, folder: Path) -> None:
        self.k, self.rng = k, np.random.default_rng([k, seed])
        self.path = folder / f"hunt_{k}_{seed}.jsonl"
        self.seen, self.scores = set(), defaultdict(list)
        self.codes = needed([*stored_codes(), *saved_codes(folder)])
        # The other cells would follow from these, by puncturing or by a further column.
        self.cells = {
            n: distance
            for n in range(2 * k, LONGEST + 1)
            if (distance := known[n, k]) % 2 == 0
            and known[n - 1, k] < distance > known.get((n + 2, k), 0) - 2
            and all(one.distance_at(n, k) < distance for one in self.codes)
        }
        self.tasks = {n: Task(log_enumerator(1e-6), n, k) for n in self.cells}

    def try_batch(self, width: int) -> None:
        groups = self._fresh_groups(width)
        tables = listed.tables_of(groups, width).orbits
        orbit_size = 2**self.k / np.mean([one.orbit_count for one in groups])
        # A walk strays by a part of an orbit, so it serves the lengths beside its own too.
        stride = min(orbit_size / 4, 2 * NEAR_LENGTH)
        offset = stride * self.rng.random()
        for n in {(n + offset) // stride: n for n in self.cells}.values():
            if self.cells and ORBITS_IN_A_CODE[0] <= n / orbit_size <= ORBITS_IN_A_CODE[1]:
                work = SHORT_SCREEN if n / orbit_size < FEW_ORBITS else SCREEN
                found = under_groups(HEAVY_BALL, *work, self.tasks[n].goal, tables, self._seed())
                scores, chosen = jax.device_get((found.score, found.chosen))
                (earlier := self.scores[n, width]).extend(scores.tolist())
                rank, best = LEAST_PROMOTED + int(PROMOTED_SHARE * len(earlier)), scores.argmin()
                if len(earlier) > 3 * rank and scores[best] <= sorted(earlier)[rank - 1]:
                    self._promote(groups[best], width, chosen[best] @ tables.sizes[best])

    def move_over(self, n: int) -> None:
        """Bring the codes of the sizes nearby to a length, and swap their columns."""
        near = [one for one in needed(self.codes) if 0 <= one.k - self.k <= 1]
        for code in sorted(near, key=lambda one: abs(one.n - n))[:MOVED]:
            ratio = math.exp(-2 * self.rng.uniform(*MOVING_STEEPNESS) / math.sqrt(n))
            matrix = matrix_from(code.construction)
            matrix = moved_to((self.k, n), matrix, partial(TableMoves, ratio=ratio), self.rng)
            starts = np.tile(np.float32(columns.counts_of(matrix)), (WHOLE.finalists, 1))
            self._search(n, starts, code.generators * (code.k == self.k), "by moves")
            if n in self.cells and code.generators and code.k == self.k:
                self.go_on(code, n)

    def go_on(self, code: Stored, n: int) -> None:
        """Walk from a code under subgroups of its group."""
        counts = columns.counts_of(matrix_from(code.construction))
        for group in subgroups(code.generators)[:SUBGROUPS]:
            width = max(1 << (group.orbit_count - 1).bit_length(), 2 * listed.NARROWEST)
            tables, (orbit_of,) = listed.tables_of([group], width)
            table = OrbitTable(*(one[0] for one in tables))
            start = np.rint(np.bincount(orbit_of, counts, width) / np.maximum(table.sizes, 1))
            seeds = self.rng.integers(2**32, size=SUBGROUP_WALKS, dtype=np.uint32)
            ends = walks(self.tasks[n].goal, table, np.float32(start), seeds, SUBGROUP_SWAPS)
            new = np.array([one for one in np.asarray(ends) if (one != start).any()])
            if len(new):
                starts = np.resize(new, (WHOLE.finalists, width))[:, orbit_of]
                self._search(n, starts, group.generators, "under a subgroup")

    def _promote(self, group: Group, width: int, length: float) -> None:
        n = min(self.cells, key=lambda n: abs(n - length))
        distance = self.cells[n]
        tables = listed.tables_of([group] * max(BATCH_ORBITS // width, WHOLE.finalists), width)
        for one in self._search(n, tables, group.generators, "under a group")[:1]:
            if one.generators and 0 < distance - one.distance_at(n, self.k) <= NEAR_DISTANCE:
                self.go_on(one, n)

    def _search(self, n: int, origin: object, generators: Sequence, name: str) -> list[Stored]:
        """Save the codes that are new, or that give a known distance a group."""
        task = self.tasks[n]
        ends = search(HEAVY_BALL, WHOLE, task.goal, task.allowed, origin, self._seed())
        counts = (columns.with_full_rank(one) for one in np.asarray(ends.counts))
        found = [as_stored(columns.matrix_of(one), generators) for one in counts if one.sum() == n]
        for one in found:
            rivals = (other for other in self.codes if other.generators or not one.generators)
            if all(other.distance_at(one.n, self.k) < one.distance for other in rivals):
                self.codes.append(one)
                with self.path.open("a") as file:
                    print(json.dumps(one), file=file)
            for length, wanted in list(self.cells.items()):
                if one.distance_at(length, self.k) >= wanted:
                    cell = [length, self.k, self.cells.pop(length)]
                    print(f"{cell} {name}, after {len(self.seen)} groups", file=sys.stderr)
        return sorted(found, key=lambda one: -one.distance_at(n, self.k))

    def _fresh_groups(self, width: int) -> list[Group]:
        """Groups that fill more than half of a table. They are new, for as long as that is easy."""
        groups, least = [], width // 2 * (width > listed.NARROWEST)
        for attempt in count():
            orbits, is_affine = int(self.rng.integers(width // 3, width)), self.rng.random() < 0.15
            group = drawn_group(self.k, orbits, is_affine, self.rng)
            is_easy = attempt < 40 * (len(groups) + 1)
            if group and least < group.orbit_count <= width:
                groups += [group] * (group.fingerprint not in self.seen or not is_easy)
                self.seen.add(group.fingerprint)
            if len(groups) == max(BATCH_ORBITS // width, 1):
                return groups

    def _seed(self) -> np.uint32:
        return self.rng.integers(2**32, dtype=np.uint32)


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--table", type=Path, help="with the columns n, k, known and upper")
    parser.add_argument("--k", type=int, default=12)
    parser.add_argument("--widths", type=int, nargs="+", default=[128, 256, 512])
    parser.add_argument("--rounds", type=int, default=100, help="each has a batch of every width")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.quick:
        # No [40, 8, 18] code exists, so that cell stays open.
        known = defaultdict(int, {(40, 8): 18})
        arguments.k, arguments.widths, arguments.rounds = 8, [64], 1
    elif arguments.table:
        known = {(n, k): distance for n, k, distance, _ in rows_of(arguments.table)}
    else:
        parser.error("give --table")
    (folder := results_folder(arguments) / "sweeps").mkdir(exist_ok=True)
    hunt, widest = Hunt(arguments.k, known, arguments.seed, folder), max(arguments.widths)
    for n in [*hunt.cells, *reversed(hunt.cells)]:
        if n in hunt.cells:
            hunt.move_over(n)
    for _, width in product(range(arguments.rounds), arguments.widths):
        for _ in range(math.isqrt(widest // width)):
            hunt.try_batch(width)
    print(f"{len(hunt.seen)} groups were tried, and {len(hunt.cells)} sizes are still open.")


if __name__ == "__main__":
    main()
