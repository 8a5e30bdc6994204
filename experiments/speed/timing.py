"""Ratios of times. The two sides take turns, so that both meet the same load on the machine."""

import subprocess
import sys
import time
from collections.abc import Callable

import jax
import numpy as np

Line = tuple[str, str, str, str]  # figure, ours, baseline, ratio

RUNS = 5
_PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


def once(call: Callable[[], object]) -> float:
    """The time of one call."""
    started = time.perf_counter()
    jax.block_until_ready(call())
    return time.perf_counter() - started


def seconds(call: Callable[[], object], repeats: int = 5) -> float:
    """The median time of a call, after one to warm up."""
    return float(np.median([once(call) for _ in range(repeats + 1)][1:]))


def in_turns(
    ours: Callable[[], float], theirs: Callable[[], float], runs: int = RUNS
) -> np.ndarray:
    """Times [2, runs] from two functions that each measure one."""
    return np.transpose([(ours(), theirs()) for _ in range(runs)])


def faster(figure: str, baseline: str, times: np.ndarray) -> Line:
    """The median and the worst of the runs."""
    (ours, theirs), ratios = np.median(times, axis=1), times[1] / times[0]
    worst = f", worst {ratios.min():.3g}×" if len(ratios) > 1 else ""
    return (
        figure,
        duration(ours),
        f"{baseline}: {duration(theirs)}",
        f"{np.median(ratios):.3g}× as fast{worst}",
    )


def relative(figure: str, ours: float, baseline: str, theirs: float) -> Line:
    return (
        figure,
        duration(ours),
        f"{baseline}: {duration(theirs)}",
        f"{ours / theirs:.3g}× the time",
    )


def duration(value: float) -> str:
    scale, unit = next(
        (pair for pair in ((1, "s"), (1e3, "ms"), (1e6, "µs")) if value * pair[0] >= 1), (1e9, "ns")
    )
    return f"{value * scale:.3g} {unit}"


def python(*arguments: str, **keywords: object) -> str:
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, check=False, **keywords
    ).stdout


def whole_process(figure: str, program: str) -> Line:
    """The time and the peak memory of a fresh process. Linux only."""
    started = time.perf_counter()
    kilobytes = python("-c", f"import jaxcoset as jc, numpy as np\n{program}\n{_PEAK}")
    memory = f"{int(kilobytes) / 1e6:.2f} GB" if kilobytes else "failed"
    return figure, f"{duration(time.perf_counter() - started)}, {memory}", "", ""
