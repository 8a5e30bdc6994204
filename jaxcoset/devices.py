"""Batches spread over all devices and hosts, with JAX's own sharding."""

import os
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec


def run_sharded(function: Callable[..., Any], batched: Any, *shared: Any) -> Any:
    """Call `function(batched, *shared)` with the leading axis of `batched` split over the devices.

    `function` must treat the rows of the batch independently. Every process passes the same host
    arrays and gets the whole result back as NumPy arrays.
    """
    devices = jax.devices()
    if len(devices) == 1 and jax.sharding.get_abstract_mesh().empty:
        return jax.device_get(function(batched, *shared))
    mesh = Mesh(np.array(devices), ("batch",), axis_types=(AxisType.Auto,))
    split, whole = (NamedSharding(mesh, spec) for spec in (PartitionSpec("batch"), PartitionSpec()))
    rows = len(jax.tree.leaves(batched)[0])
    padded = np.arange(rows + -rows % len(devices)) % rows
    # The caller may have set a mesh of its own, with other axes.
    with jax.set_mesh(mesh):
        result = function(
            jax.tree.map(lambda leaf: _place(np.asarray(leaf)[padded], split), batched),
            *jax.tree.map(lambda leaf: _place(np.asarray(leaf), whole), shared),
        )
        gathered = jax.jit(_identity, out_shardings=whole)(result)
    return jax.tree.map(lambda leaf: np.asarray(leaf)[:rows], gathered)


def worker_threads(spare: int) -> int:
    """How many host threads should feed work to the devices: one for each core, and spare ones."""
    if jax.device_count() > 1:
        # Devices that talk to each other must all see their programs in one order.
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return (cores or 1) + spare


def _place(array: np.ndarray, sharding: NamedSharding) -> jax.Array:
    return jax.make_array_from_callback(array.shape, sharding, lambda index: array[index])


def _identity(value: Any) -> Any:
    return value
