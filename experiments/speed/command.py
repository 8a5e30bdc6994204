"""The command's start, and its pipes."""

import os
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from speed.timing import Line, python, relative, seconds

KEY = "design --k 128 --eps 0.5 --leak 2^-40"
ANNEALED = "design --n 256 --kappa 10 --method anneal"
LONG_LINK = "design --n 16384 --k 2000 --eve bsc:0.25 --bob bsc:0.005 --error 1e-6"
LINK = "design --k 128 --eve awgn:-6 --bob awgn:4 --leak 2^-40 --error 1e-6 --out link.json"
STAGES = (
    "encode link.json secret",
    "transmit link.json --channel awgn:5",
    "decode link.json --llrs --out copy",
)
_PEAK_OF_CHILDREN = """
import resource, subprocess, sys
subprocess.run(sys.argv[1], shell=True, check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def command(quick: bool) -> Iterator[Line]:
    repeats = 1 if quick else 5
    importing = seconds(partial(python, "-c", "import jax.numpy"), repeats)
    for name, arguments in (
        ("`--help`", ["--help"]),
        ("a refused argument", ["design", "--n", "8", "--kappa", "9"]),
        (f"`{KEY}`", KEY.split()),
        (f"`{ANNEALED}`", ANNEALED.split()),
    ):
        yield relative(
            name,
            seconds(partial(python, "-m", "jaxcoset", *arguments), repeats),
            "importing JAX",
            importing,
        )
    if not quick:
        duration, gigabytes = _measured([LONG_LINK], ".")
        *start, ratio = relative(f"`{LONG_LINK}`", duration, "importing JAX", importing)
        yield *start, f"{ratio}, {gigabytes:.2f} GB"


def pipe(quick: bool) -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as folder:
        _measured([LINK], folder)
        for size in (10**3,) if quick else (10**6, 10**7):
            Path(folder, "secret").write_bytes(secret := os.urandom(size))
            duration, gigabytes = _measured(STAGES, folder)
            assert Path(folder, "copy").read_bytes() == secret
            figure = f"{size / 1e6:g} MB through `encode`, `transmit` and `decode`, polar"
            yield figure, f"{duration:.3g} s, {gigabytes:.2f} GB in the largest", "", ""
        encoding, _ = _measured(["encode link.json secret --out words"], folder)
        decoding, _ = _measured(["decode link.json words --out clean"], folder)
        assert Path(folder, "clean").read_bytes() == secret
        yield relative(
            f"`decode` of {size / 1e6:g} MB of clean words", decoding, "`encode`", encoding
        )


def _measured(stages: Sequence[str], folder: str) -> tuple[float, float]:
    """The seconds that a pipe of subcommands takes, and the peak memory of the largest. Linux only."""
    pipe = " | ".join(f"'{sys.executable}' -m jaxcoset {stage}" for stage in stages)
    started = time.perf_counter()
    kilobytes = python("-c", _PEAK_OF_CHILDREN, pipe, cwd=folder)
    return time.perf_counter() - started, int(kilobytes) / 1e6
