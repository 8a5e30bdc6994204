"""Work spread over devices and hosts with JAX's own sharding, and over host threads."""

import os
import pickle
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from itertools import islice
from operator import length_hint
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from jaxcoset.support.checks import is_traced
from jaxcoset.support.errors import InputError
from jaxcoset.support.forks import refuse_if_forked
from jaxcoset.support.progress import Update, ignore

Item = TypeVar("Item")
Result = TypeVar("Result")

# Operations on limbs between two chances to stop: about a tenth of a second of one core.
CHUNK_OPERATIONS = 2**27
# On a CPU this takes 40% off the time to compile the engine, and adds about 10% to a run.
_QUICK = {"xla_cpu_use_fusion_emitters": False}
_POLL_SECONDS = 0.1
_QUEUED_PER_THREAD = 3
# All of JAX's public settings, such as `jax.default_device` and `jax.default_matmul_precision`.
_SETTINGS = [
    one
    for one in vars(jax).values()
    if callable(one) and hasattr(one, "value") and str(getattr(one, "name", "")).startswith("jax_")
]


def run_sharded(function: Callable[..., Any], batched: Any, *shared: Any) -> Any:
    """Call `function(batched, *shared)` with the leading axis of `batched` split over the devices.

    `function` must treat the rows of the batch independently. Every process passes the same host
    arrays and gets the whole result back as NumPy arrays.
    """
    refuse_if_forked()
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


def has_float64() -> bool:
    """Whether the default device has that type, which a TPU lacks."""
    chosen = jax.default_device.value
    return getattr(chosen, "platform", chosen or jax.default_backend()) != "tpu"


@contextmanager
def in_float64(*, only_cpu: bool = True) -> Iterator[None]:
    """Work in float64 on the CPU. Heavy work may stay on the default device, if that has the type."""
    if not only_cpu and has_float64():
        with jax.enable_x64(True):
            yield
        return
    try:
        device = jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        if (device := jax.local_devices()[0]).platform == "tpu":
            raise InputError(
                "this job needs float64, which a TPU lacks, and JAX was told to leave out the CPU: "
                'set JAX_PLATFORMS="tpu,cpu"'
            ) from None
    with jax.enable_x64(True), jax.default_device(device):
        yield


class QuickJit:
    """`jax.jit` with some leading static arguments, for a program that takes longer to compile than to run."""

    def __init__(self, function: Callable[..., Any], static: int) -> None:
        self._nested = jax.jit(function, static_argnums=range(static))
        self._alone = jax.jit(function, static_argnums=range(static), compiler_options=_QUICK)

    def __call__(self, *arguments: Any) -> Any:
        return self._for(arguments)(*arguments)

    def lower(self, *arguments: Any) -> jax.stages.Lowered:
        """An argument may be given by its shape alone."""
        return self._for(arguments).lower(*arguments)

    def _for(self, arguments: tuple) -> Any:
        # JAX takes options only for a whole program.
        is_nested = any(map(is_traced, jax.tree.leaves(arguments)))
        return self._nested if is_nested or not _compiles_quickly() else self._alone


@cache
def _compiles_quickly() -> bool:
    """Options differ between releases of JAX."""
    try:
        jax.jit(lambda: 0, compiler_options=_QUICK).lower().compile()
    except (RuntimeError, ValueError):
        return False
    return True


class _Stopped(Exception):
    """Ends a task at its next update, once its result is no longer wanted."""


def thread_map(
    task: Callable[[Item, Update], Result],
    items: Iterable[Item],
    update: Update = ignore,
    count: int | None = None,
) -> Generator[Result, None, None]:
    """Yield `task(item, its own update)` for each item, in order, with the work spread over all cores.

    Ctrl-C, or closing the generator, stops every task at its next update. `count` is about the number of
    items, if they have no length.
    """
    stopped, shares = threading.Event(), {}
    count = count or max(length_hint(items), 1)
    # A `with` block of JAX sets only its own thread.
    settings = [(setting, setting.value) for setting in _SETTINGS]

    def run(index: int, item: Item) -> Result:
        def note(share: float) -> None:
            if stopped.is_set():
                raise _Stopped
            shares[index] = share

        note(0.0)
        with ExitStack() as stack:
            for setting, value in settings:
                if setting.value != value:
                    stack.enter_context(setting(value))
            return task(item, note)

    def share_done(finished: int) -> float:
        return min((finished + sum(shares.copy().values())) / count, 1)

    threads, waiting = _worker_threads(), enumerate(items)
    running: deque[tuple[int, Future]] = deque()
    with ThreadPoolExecutor(threads) as workers:
        try:
            while True:
                # A short queue bounds the memory.
                for index, item in islice(waiting, _QUEUED_PER_THREAD * threads - len(running)):
                    running.append((index, workers.submit(run, index, item)))
                if not running:
                    return
                index, future = running.popleft()
                while not wait([future], _POLL_SECONDS).done:
                    update(share_done(index))
                shares.pop(index, None)
                yield future.result()
                update(share_done(index + 1))
        finally:
            stopped.set()


def seeded_map(
    task: Callable[[Item, np.random.Generator, Update], Result],
    items: Sequence[Item],
    rng: np.random.Generator,
    update: Update = ignore,
) -> Generator[Result, None, None]:
    """`thread_map`, where each item has its own random stream, so that no timing changes a result."""
    pairs = ((item, rng.spawn(1)[0]) for item in items)
    return thread_map(lambda pair, update: task(*pair, update), pairs, update, len(items))


def dealt_out(
    task: Callable[[Item, Update], Result], items: Sequence[Item], update: Update
) -> Generator[Result, None, None]:
    """`thread_map` in float32, with the items dealt to the processes of `jax.distributed` and to their devices.

    Every process gets all the results. If the caller chose a device, no other is used.
    """
    refuse_if_forked()
    devices, own = _own_devices(), items[jax.process_index() :: jax.process_count()]

    def on_device(numbered: tuple[int, Item], update: Update) -> Result:
        # The turn shifts with each round, so that items whose kinds alternate still reach every device.
        device = devices[sum(divmod(numbered[0], len(devices))) % len(devices)]
        with jax.default_device(device), jax.enable_x64(False):
            return task(numbered[1], update)

    results = thread_map(on_device, enumerate(own), update, len(own))
    if jax.process_count() == 1:
        yield from results
    else:
        shared = from_all_processes(list(results))
        yield from (
            shared[place % len(shared)][place // len(shared)] for place in range(len(items))
        )


def _own_devices() -> list:
    return jax.local_devices() if jax.default_device.value is None else [jax.default_device.value]


def from_all_processes(own: Result) -> list[Result]:
    """What each process passes, in their order. All of them must call this."""
    if jax.process_count() == 1:
        return [own]

    from jax.experimental.multihost_utils import process_allgather

    packed = np.frombuffer(pickle.dumps(own), np.uint8)
    longest = process_allgather(np.int32(len(packed))).max()
    padded = process_allgather(np.pad(packed, (0, longest - len(packed))))
    shared = [pickle.loads(row.tobytes()) for row in padded]
    if failure := next((one for one in shared if isinstance(one, _Failure)), None):
        raise failure
    return shared


class _Failure(Exception):
    """What a process passes in place of its share, once it has failed. It holds the error."""


_told: set[Exception] = set()  # the errors that all processes know of, so that blocks can nest


@contextmanager
def failing_together() -> Iterator[None]:
    """End every process of `jax.distributed` with the error of one. The others would wait for it for ever."""
    refuse_if_forked()
    if jax.process_count() == 1:
        yield
        return
    try:
        try:
            yield
        except _Failure:
            raise
        except Exception as error:
            if error in _told:
                raise
            _told.add(error)
            with suppress(_Failure):
                from_all_processes(
                    _Failure(error if isinstance(error, InputError) else RuntimeError(repr(error)))
                )
            raise
        from_all_processes(None)
    except _Failure as failure:
        _told.add(failure.args[0])
        raise failure.args[0] from None


def _worker_threads() -> int:
    refuse_if_forked()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(cores or 1, jax.local_device_count())


def _place(array: np.ndarray, sharding: NamedSharding) -> jax.Array:
    return jax.make_array_from_callback(array.shape, sharding, lambda index: array[index])


def _identity(value: Any) -> Any:
    return value
