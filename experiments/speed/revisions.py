"""The command's start, and this tree beside a git revision."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from jaxcoset.baselines.published import published_rows
from speed.timing import Line, faster, in_turns, once, python, relative, seconds

ROOT = Path(__file__).parent.parent.parent
_DESIGNER = """
import json, sys, time
import jaxcoset as jc
for line in sys.stdin:
    started = time.perf_counter()
    print(jc.design(**json.loads(line)).value, time.perf_counter() - started, flush=True)
"""


def command(quick: bool) -> Iterator[Line]:
    repeats = 1 if quick else 5
    importing = seconds(partial(python, "-c", "import jax.numpy"), repeats)
    for name, arguments in (
        ("`--help`", ["--help"]),
        ("a refused argument", ["design", "--n", "8", "--kappa", "9"]),
    ):
        yield relative(
            name,
            seconds(partial(python, "-m", "jaxcoset", *arguments), repeats),
            "importing JAX",
            importing,
        )


def against(revision: str, quick: bool) -> Iterator[Line]:
    """A first design with an empty cache, and every third of the paper's chi2 rows on two seeds."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", revision, "jaxcoset"], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)
        times = in_turns(partial(_first_design, ROOT), partial(_first_design, folder))
        yield faster("a first `design --n 64 --kappa 8`", revision, times)

        rows = {
            (n, kappa): row
            for (metric, kappa, n), row in published_rows().items()
            if metric == "chi2"
        }
        rows = dict(list(rows.items())[:: 40 if quick else 3])
        with _designer(ROOT) as new, _designer(folder) as old:
            turns = [
                [
                    [design(n=n, kappa=kappa, seed=seed) for design in (new, old)]
                    for n, kappa in rows
                ]
                for seed in (0, 1)
            ]
    values, times = np.transpose(turns)
    yield faster(f"{len(rows)} of the χ² rows, on each of two seeds", revision, times.sum(axis=1))
    gaps = (values[0] - values[1]).T / [row["random_sd"] for row in rows.values()]
    counts = f"{(gaps < -0.01).sum()}, {(gaps > 0.01).sum()}"
    yield (
        "the same: codes better, and worse, by 0.01 sd",
        counts,
        "",
        f"{gaps.mean():+.3f} sd on average",
    )


def _first_design(tree: str | Path) -> float:
    with tempfile.TemporaryDirectory() as cache:
        arguments = ("-m", "jaxcoset", "design", "--n", "64", "--kappa", "8")
        return once(
            partial(python, *arguments, cwd=tree, env=os.environ | {"XDG_CACHE_HOME": cache})
        )


@contextmanager
def _designer(tree: str | Path) -> Iterator[Callable[..., list[float]]]:
    """A function that gives the value and the seconds of `design` in a source tree."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", _DESIGNER], cwd=tree, text=True, **pipes
    ) as process:

        def design(**arguments: int) -> list[float]:
            print(json.dumps(arguments), file=process.stdin, flush=True)
            return list(map(float, process.stdout.readline().split()))

        yield design
