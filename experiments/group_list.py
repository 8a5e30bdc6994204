"""Rank a large pool of random groups at many lengths, and keep the best of each trial as package data.

Each round draws new groups, screens them by short searches, and gives the promising ones a whole
search beside the groups that are listed. A run can be stopped at any time, and the next one adds to it.
No trial is at a length of the paper's rows or of `small_leaks.py`.
"""

import gzip
import json
import math
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from common import HERE, options, results_folder

from jaxcoset.descent.optimizers import HEAVY_BALL
from jaxcoset.reference.published import published_rows
from jaxcoset.search.engine import listed
from jaxcoset.search.engine.goal import Goal, log_enumerator, steepness_of
from jaxcoset.search.engine.kernel import under_groups
from jaxcoset.search.engine.listed import Trial
from jaxcoset.search.groups import Group, drawn_group, group_of
from jaxcoset.search.scan import method as scan
from jaxcoset.support import limits

KEPT, PROMOTED = 24, 8  # of the groups of a trial, and of the new ones in a round
STEEP = 4.0
# Runs, steps and swaps of orbits. Steps tell the most of a flat objective, and swaps of a steep one.
SCREENS, WHOLE = {False: (4, 40, 0), True: (4, 0, 40)}, (8, 60, 80)
LONGEST = 2**15
_MOST_TRIED = 14  # above this dimension a winner is left to the scan
HELD_OUT = {(kappa, n) for _, kappa, n in published_rows()} | {
    *[(8, 44), (10, 64), (9, 85), (11, 105), (12, 140)],
    *[(10, 190), (13, 230), (12, 330), (11, 120), (12, 380)],
}


def is_entrant(group: Group, dimension: int, trial: Trial) -> bool:
    """Wide tables are slow, so they skip the trials that such groups hardly ever win."""
    width = listed.width_for(dimension, trial.n, math.inf if trial.is_steep else 0)
    is_slack = group.orbit_count * group.longest_orbit > 1.7 * 2**dimension
    is_small = 12 * group.longest_orbit < trial.n < 2**dimension / 4
    is_hopeless = trial.is_steep and group.orbit_count > 64 and (is_slack or is_small)
    return listed.fits(group, trial.n, width) and not is_hopeless


def with_all_lengths(trials: list[Trial], dimension: int) -> list[Trial]:
    """Add an empty trial wherever there is a gap."""
    trials = list(trials)
    for is_steep in (False, True):
        n = max(2 * dimension + 1, 2**dimension // listed.WIDEST)
        while n < min(2 ** (dimension - 1), LONGEST):
            is_common = n <= 1024 if is_steep else 2**dimension <= 32 * n <= 2**16
            step = (1.05 if is_steep else 1.08) if is_common else 1.2
            n += (dimension, n) in HELD_OUT
            lengths = [one.n for one in trials if one.is_steep == is_steep]
            if all(abs(math.log(one / n)) > 0.45 * math.log(step) for one in lengths):
                trials.append(Trial(n, is_steep, [], []))
            n = math.ceil(n * step)
    return sorted(trials, key=lambda one: (one.is_steep, one.n))


def scores_of(
    groups: Sequence[Group], dimension: int, trials: Sequence[Trial], work: dict, seed: int
) -> np.ndarray:
    """[trials, groups], and infinite where a group does not fit. Each batch serves all the trials."""
    scores, goals = np.full((len(trials), len(groups)), np.inf), []
    for n, is_steep, *_ in trials:
        # The flat trials are at the paper's eps = k / n.
        ratio = math.exp(-2 * STEEP / n**0.5) if is_steep else (n - dimension) / (n + dimension)
        objective = log_enumerator(ratio)
        steepness = steepness_of(objective, n, n, dimension)
        goals.append(Goal(objective, *map(np.float32, (n, n, 0, steepness))))
    widths = np.array([max(1 << (one.orbit_count - 1).bit_length(), 64) for one in groups])
    order = np.argsort([one.longest_orbit for one in groups])  # so that a batch fits alike
    for width in np.unique(widths).tolist():
        places, size = order[widths[order] == width], max(512 // width, 1)
        for first in range(0, len(places), size):
            batch = np.resize(places[first : first + size], size)
            tables = None
            for row, trial in enumerate(trials):
                fit = np.array([is_entrant(groups[place], dimension, trial) for place in batch])
                if fit.any():
                    tables = (
                        tables or listed.tables_of([groups[one] for one in batch], width).orbits
                    )
                    key = np.uint32(seed * 7919 + first)
                    found = under_groups(HEAVY_BALL, *work[trial.is_steep], goals[row], tables, key)
                    scores[row, batch] = np.where(fit, found.score, np.inf)
    return scores


def new_groups(dimension: int, count: int, seen: set[int], rng: np.random.Generator) -> list[Group]:
    """Narrow tables are drawn more often, since they cost less to try."""
    least = 16 if dimension <= 13 else 32 if dimension <= 16 else 128
    most, groups = min(2 ** (dimension - 2), listed.WIDEST), []
    for _ in range(12 * count):
        orbits = round(least * (most / least) ** rng.random() ** 1.3)
        group = drawn_group(dimension, orbits, rng.random() < 0.25, rng)
        if group and group.fingerprint not in seen and 4 <= group.orbit_count <= listed.WIDEST:
            seen.add(group.fingerprint)
            groups.append(group)
        if len(groups) == count:
            break
    return groups


def with_entrants(trial: Trial, dimension: int, entrants: list[Group], seed: int) -> Trial:
    """The trial after some more groups have had a whole search. Of equals, the narrower table leads."""
    scores = scores_of(entrants, dimension, [trial], {trial.is_steep: WHOLE}, seed)[0].round(6)
    pairs = [*zip(trial.scores, trial.groups, strict=True), *zip(scores, entrants, strict=True)]
    ranked: dict[int, tuple[float, Group]] = {}
    for score, group in sorted(pairs, key=lambda pair: (pair[0], pair[1].orbit_count)):
        if math.isfinite(score):
            ranked.setdefault(group.fingerprint, (float(score), group))
    best = list(ranked.values())[:KEPT]
    return trial._replace(groups=[one for _, one in best], scores=[score for score, _ in best])


def read(path: Path) -> dict:
    empty = {"rounds": 0, "pool": 0, "groups": [], "trials": []}
    return json.loads(gzip.decompress(path.read_bytes())) if path.exists() else empty


def write(path: Path, saved: dict) -> None:
    partial = path.with_suffix(".partial")
    partial.write_bytes(gzip.compress(json.dumps(saved, separators=(",", ":")).encode(), mtime=0))
    partial.replace(path)


def save(path: Path, trials: list[Trial], rounds: int, pool: int) -> None:
    groups = {one.fingerprint: one for trial in trials for one in trial.groups}
    places = {fingerprint: place for place, fingerprint in enumerate(groups)}
    rows = [
        [one.n, one.is_steep, [places[group.fingerprint] for group in one.groups], one.scores]
        for one in trials
    ]
    saved = {"rounds": rounds, "pool": pool, "groups": list(groups.values()), "trials": rows}
    write(path, read(path) | saved)


def add_round(path: Path, dimension: int, count: int, seen: set[int]) -> None:
    saved = read(path)
    trials, seed = with_all_lengths(listed.trials_from(saved), dimension), saved["rounds"]
    known = list({one.fingerprint: one for trial in trials for one in trial.groups}.values())
    seen |= {group.fingerprint for group in known}
    groups = new_groups(dimension, count, seen, np.random.default_rng([dimension, seed]))
    updated = list(trials)
    # A new trial tries the groups that are listed too.
    for is_new, pool in ((True, known + groups), (False, groups)):
        places = [place for place, one in enumerate(trials) if is_new != bool(one.groups)]
        screened = scores_of(pool, dimension, [trials[place] for place in places], SCREENS, seed)
        for place, row in zip(places, screened, strict=True):
            best = row.argsort()[: KEPT if is_new else PROMOTED]
            entrants = [pool[one] for one in best if math.isfinite(row[one])]
            updated[place] = with_entrants(trials[place], dimension, entrants, seed)
    save(path, updated, seed + 1, saved["pool"] + len(groups))


def add_winners(path: Path, dimension: int, winners: list[tuple[int, list]]) -> None:
    """List each group that found the greatest distance at some length.

    The scan draws from all of them. For the engine, one whose table fits gets a steep trial of its own.
    """
    saved = read(path)
    if dimension in scan.DIMENSIONS:
        write(path, saved | {"winners": winners})
    if dimension > _MOST_TRIED:
        return
    trials = listed.trials_from(saved)
    for n, generators in winners:
        group = group_of(list(map(np.array, generators)), is_affine=False)
        if group.orbit_count > listed.WIDEST:
            continue
        leaders = {one.groups[0].fingerprint for one in trials if one.n == n and one.groups}
        if (dimension, n) not in HELD_OUT and group.fingerprint not in leaders:
            trials.append(with_entrants(Trial(n, True, [], []), dimension, [group], 0))
    save(path, [one for one in trials if one.groups], saved["rounds"], saved["pool"])


def main() -> None:
    parser = options(__doc__)
    dimensions = range(listed.LEAST_DIMENSION, limits.TABLE_DIMENSION + 1)
    parser.add_argument("--dimensions", type=int, nargs="+", default=dimensions)
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--groups", type=int, default=400, help="that a round draws")
    arguments = parser.parse_args()
    folder = HERE.parent / "jaxcoset" / "data" / "groups"
    if arguments.quick or arguments.out:
        folder = results_folder(arguments)
    if arguments.quick:
        arguments.dimensions, arguments.groups = [7], 8
    seen = {dimension: set() for dimension in arguments.dimensions}
    for dimension in arguments.rounds * list(arguments.dimensions):
        started = time.perf_counter()
        add_round(folder / f"{dimension}.json.gz", dimension, arguments.groups, seen[dimension])
        print(f"d = {dimension}: {time.perf_counter() - started:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
