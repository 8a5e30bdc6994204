"""The engine's kernels beside a plain matrix product, and its calls from the host."""

import math
from collections.abc import Iterator
from functools import partial
from unittest.mock import patch

import jax
import numpy as np

import jaxcoset as jc
from jaxcoset.descent.optimizers import HEAVY_BALL
from jaxcoset.search.engine.batches import plan_for
from jaxcoset.search.engine.kernel import under_groups
from jaxcoset.search.engine.task import Task
from jaxcoset.support.devices import QuickJit, dealt_out
from jaxcoset.support.progress import ignore
from speed.timing import Line, seconds

_SQUARE = 1024


def kernels(quick: bool) -> Iterator[Line]:
    """Only the products with the tables count as operations: two for a step, and one for a swap."""
    n, dimension = (40, 8) if quick else (100, 12)
    tables, goal = (
        jc.group_tables(dimension, n, 8).orbits,
        Task(jc.log_enumerator(0.2), n, dimension).goal,
    )
    groups, width = tables.sizes.shape
    runs, steps, swaps, *_ = plan_for(dimension, n, math.inf, width, with_swaps=True).settings
    square = np.ones((_SQUARE, _SQUARE), np.float32)
    product = 2 * _SQUARE**3 / seconds(partial(jax.jit(jax.numpy.matmul), square, square))

    def batch(work: tuple[int, int], seed: int, _: object) -> object:
        return jax.block_until_ready(
            under_groups(HEAVY_BALL, runs, *work, goal, tables, np.uint32(seed))
        )

    for name, work in (("runs", (steps, 0)), ("swaps of orbits", (0, swaps))):
        operations = 8 * groups * runs * (2 * work[0] + work[1]) * 2 * width**2
        rate = operations / seconds(
            lambda work=work: list(dealt_out(partial(batch, work), range(8), ignore))
        )
        ours, theirs = (f"{one / 1e9:.0f} GFLOP/s" for one in (rate, product))
        yield (
            f"{name}, {width} orbits",
            ours,
            f"a float32 product: {theirs}",
            f"{rate / product:.2f} of it",
        )

    with patch.object(QuickJit, "__call__", autospec=True, side_effect=QuickJit.__call__) as calls:
        jc.design(n, k=dimension, eps=0.8)
    yield f"calls to the device in a design at ({n}, {dimension})", str(calls.call_count), "", ""
