"""This tree beside the source tree of a git revision."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from jaxcoset.reference.published import published_rows
from speed.timing import RUNS, Line, faster, in_turns, once, python

ROOT = Path(__file__).parent.parent.parent
# Smaller gaps are rounding.
_TIE_DEVIATIONS = 0.01
_SAMPLED_SIZES = ((128, 64), (256, 45), (256, 128))
_SHORT_SIZES = ((36, 18), (44, 22), (51, 35), (60, 36), (64, 24))
_SMALL_LEAK_DIMENSIONS = np.repeat(range(8, 17), (2, 2, 3, 3, 3, 3, 2, 1, 1)).tolist()
_WIDE_DIMENSIONS = sorted(3 * [17, 18, 19, 20])
_SIZES_SEED = 2026
_WORKER = """
import json, sys, time
import numpy as np
import jaxcoset as jc

def design(**arguments):
    return jc.design(**arguments).log2_value

def relative_error(n, k, seed):
    code = jc.CosetCode.from_parity_check(np.random.default_rng(0).integers(2, size=(k, n)))
    report = jc.evaluate(code, (1 + 2 * k / n) / 2.5, seed=seed)
    return report.standard_errors["chi2"] / report.chi2

def coding(job, words):
    code = jc.NestedCode(*np.split(np.random.default_rng(0).integers(2, size=(1100, 1338)), [844]))
    messages = np.random.default_rng(1).integers(2, size=(words, 256), dtype=np.uint8).squeeze()
    given, times = messages if job == "encode" else code.encode(messages), []
    for _ in range(5 if words > 1 else 200):
        started = time.perf_counter()
        getattr(code, job)(given)
        times.append((time.perf_counter() - started) / words)
    return np.median(times)

for line in sys.stdin:
    name, arguments = json.loads(line)
    started = time.perf_counter()
    print(globals()[name](**arguments), time.perf_counter() - started, flush=True)
"""


@contextmanager
def tree_of(revision: str) -> Iterator[Path]:
    """A folder that holds the package as it was."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", revision, "jaxcoset"], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)
        yield Path(folder)


def first_design(name: str, other: Path, quick: bool) -> Iterator[Line]:
    """The README's, in a fresh process."""

    def with_empty_cache(tree: Path) -> float:
        with tempfile.TemporaryDirectory() as cache:
            arguments = ("-m", "jaxcoset", "design", "--n", "100", "--k", "12", "--eps", "0.8")
            return once(
                partial(python, *arguments, cwd=tree, env=os.environ | {"XDG_CACHE_HOME": cache})
            )

    sides = (partial(with_empty_cache, tree) for tree in (ROOT, other))
    yield faster(
        "the README's design, with an empty cache", name, in_turns(*sides, 1 if quick else 3)
    )


def small_leaks(name: str, other: Path, quick: bool) -> Iterator[Line]:
    """Sizes that are drawn at random, after one design at each dimension that compiles."""
    rng, dimensions = (
        np.random.default_rng(_SIZES_SEED),
        _SMALL_LEAK_DIMENSIONS[: 1 if quick else None],
    )
    cases = [
        {
            "n": int(rng.integers(max(4 * k, 2**k // 200), 3 * 2 ** (k // 2 + 1) + 100)),
            "k": k,
            "seed": seed,
        }
        | {"eps": round(float(rng.uniform(0.4, 0.85)), 2)}
        for seed, k in enumerate(dimensions)
    ]
    (ours, theirs), times = _in_both(other, "design", cases)
    is_later = np.array(
        [k in dimensions[:place] and 10 <= k <= 14 for place, k in enumerate(dimensions)]
    )
    if is_later.any():
        yield faster(f"{is_later.sum()} later designs, d from 10 to 14", name, times[:, is_later])
    yield faster(f"{len(cases)} sizes with small leaks", name, times.sum(axis=1, keepdims=True))
    yield _gaps("the same: log2 χ²", ours - theirs)
    with _worker(ROOT) as call:
        longer = [call("design", case | {"effort": 1 if quick else 10})[0] for case in cases]
    yield _gaps("at ten times the effort, against our default", longer - ours)


def wide_leaks(name: str, other: Path, quick: bool) -> Iterator[Line]:
    """Small leaks past dimension 16, on sizes that are drawn at random. It is one run."""
    rng = np.random.default_rng(_SIZES_SEED)
    cases = [
        {"n": int(rng.integers(80, 240)), "k": k, "eps": round(rng.uniform(0.6, 0.85), 2)}
        | {"effort": 0.02 if quick else 1}
        for k in _WIDE_DIMENSIONS[: 1 if quick else None]
    ]
    (ours, theirs), times = _in_both(other, "design", cases)
    yield faster(
        f"{len(cases)} small leaks, d from 17 to 20", name, times.sum(axis=1, keepdims=True)
    )
    yield _gaps("the same: log2 χ²", ours - theirs)


def _gaps(figure: str, bits: np.ndarray) -> Line:
    counts = f"{(bits < -0.001).sum()} better, {(bits > 0.001).sum()} worse"
    spread = (
        f"mean {bits.mean():+.3f} bits, median {np.median(bits):+z.3f}, worst {bits.max():+.2f}"
    )
    return figure, counts, "", spread


def stated_distance(name: str, other: Path, quick: bool) -> Iterator[Line]:
    """The first seed compiles, and each other one is a run."""
    for n, k, distance in [(120, 9, 56), (192, 11, 92)][: 1 if quick else None]:
        cases = [
            {"n": n, "k": k, "distance": distance, "seed": seed}
            for seed in range(2 if quick else 4)
        ]
        yield faster(f"[{n}, {k}, {distance}]", name, _in_both(other, "design", cases)[1, :, 1:])


def solver_sizes(name: str, other: Path, quick: bool) -> Iterator[Line]:
    """Every sixth of the 51 sizes of `distance.py`. It is one run."""
    sizes = [(n, k) for k in (8, 10, 12) for n in range(34, 51)][2 : 3 if quick else None : 6]
    cases = [{"n": n, "k": k, "metric": "distance"} for n, k in sizes]
    times = _in_both(other, "design", cases)[1]
    yield faster(f"{len(sizes)} of the solvers' sizes", name, times.sum(axis=1, keepdims=True))


def drawn_designs(name: str, other: Path, quick: bool) -> Iterator[Line]:
    """Whole processes, with the compilation cache as a first run leaves it."""
    for flags in ("--k 128 --eps 0.5 --leak 2^-40", "--k 64 --eve awgn:-6 --leak 2^-30"):
        design = partial(python, "-m", "jaxcoset", "design", *flags.split())
        sides = (partial(once, partial(design, cwd=tree)) for tree in (ROOT, other))
        yield faster(f"`design {flags}`", name, in_turns(*sides, 1 if quick else 3))


def coding(name: str, other: Path, quick: bool) -> Iterator[Line]:
    for job, words in product(("encode", "decode"), (8000, 1)):
        times, _ = _in_both(
            other, "coding", [{"job": job, "words": words}] * (1 if quick else RUNS)
        )
        yield faster(f"`{job}`, n = 1338, a word in a batch of {words}", name, times)


def table_rows(name: str, other: Path, quick: bool) -> Iterator[Line]:
    """The paper's chi2 rows. It is one run."""
    keys = [key for key in published_rows() if key[0] == "chi2"][: 2 if quick else None]
    cases = [{"n": n, "kappa": kappa, "seed": 0} for _, kappa, n in keys]
    log2_values, times = _in_both(other, "design", cases)
    yield faster(f"{len(keys)} χ² rows", name, times.sum(axis=1, keepdims=True))
    ours, theirs = 2**log2_values
    gaps = (ours - theirs) / [published_rows()[key]["random_sd"] for key in keys]
    counts = f"{(gaps < -_TIE_DEVIATIONS).sum()} better, {(gaps > _TIE_DEVIATIONS).sum()} worse"
    yield "the same: quality", counts, "", f"{gaps.mean():+.3f} sd, worst {gaps.max():+.2f}"


def light_count(name: str, other: Path, quick: bool) -> Iterator[Line]:
    """`evaluate` of random codes. The first seed compiles, and each other one is a run."""
    for n, k in _SAMPLED_SIZES[: 1 if quick else None]:
        cases = [{"n": n, "k": k, "seed": seed} for seed in range(2 if quick else RUNS + 1)]
        errors, times = _in_both(other, "relative_error", cases)[..., 1:]
        yield faster(f"light codewords, ({n}, {k})", name, times)
        ours, theirs = np.median(errors, axis=1)
        yield "the same: standard error of χ²", f"{ours:.2%}", f"{theirs:.2%}", ""


def short_search(name: str, other: Path, quick: bool) -> Iterator[Line]:
    """`design` of short codes, compilation included. Each size is one run."""
    sizes, effort = (_SHORT_SIZES[:1], 0.02) if quick else (_SHORT_SIZES, 1)
    cases = [{"n": n, "k": k, "eps": (2 + k / n) / 3, "effort": effort} for n, k in sizes]
    (ours, theirs), times = _in_both(other, "design", cases)
    yield faster(f"{len(sizes)} short codes", name, times)
    yield _gaps("the same: log2 χ²", ours - theirs)


def _in_both(other: Path, function: str, cases: list[dict]) -> np.ndarray:
    """The results and the seconds of a worker's function, [2, this tree and the other, cases]."""
    with _worker(ROOT) as ours, _worker(other) as theirs:
        return np.transpose([[call(function, case) for call in (ours, theirs)] for case in cases])


@contextmanager
def _worker(tree: Path) -> Iterator[Callable[[str, dict], list[float]]]:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", _WORKER], cwd=tree, text=True, **pipes) as process:

        def call(function: str, arguments: dict) -> list[float]:
            print(json.dumps([function, arguments]), file=process.stdin, flush=True)
            return list(map(float, process.stdout.readline().split()))

        yield call
