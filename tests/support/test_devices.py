import json
import os
import re
import socket
import subprocess
import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset.algebra import packed
from jaxcoset.analysis.counting import count_cosets
from jaxcoset.codes.linear_decoders import nearest_codewords
from jaxcoset.codes.successive import cancel, cancel_with_list
from jaxcoset.descent.optimizers import HEAVY_BALL
from jaxcoset.search.quasi_cyclic.screen import reduce_batch
from jaxcoset.support.devices import in_float64

PROGRAM = """
import json, sys
import jax
jax.config.update("jax_enable_x64", True)
if sys.argv[1:]:
    jax.distributed.initialize(sys.argv[1], 2, int(sys.argv[2]),
        coordinator_bind_address=sys.argv[1], cluster_detection_method="deactivate")
import jaxcoset as jc
grid = jc.descend_grid(jc.chi2, 12, 5, [0.5, 0.6, 0.7, 0.8, 0.9], max_rounds=10)
codes = [jc.design(30, k=7, eps=0.7, effort=2.5).code.parity_check_matrix.tolist()]
codes += [jc.anneal(jc.log_enumerator(0.3), 30, 7, effort=effort).matrix.tolist() for effort in (0.5, 3)]
codes += [[one.distance for one in jc.sweep(range(20, 26), k=7, metric='distance', effort=0.25).designs]]
print(json.dumps([jax.device_count(), grid.q.tolist(), codes]))
"""


def start(*arguments, devices):
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": str(devices)}
    return subprocess.Popen(
        [sys.executable, "-c", PROGRAM, *arguments], env=environment, stdout=subprocess.PIPE
    )


def check(processes, devices):
    try:
        outputs = [process.communicate(timeout=240)[0] for process in processes]
    finally:
        for process in processes:
            process.kill()
    for output in outputs:
        count, q, codes = json.loads(output.splitlines()[-1])
        assert count == devices
        np.testing.assert_allclose(
            q,
            jc.descend_grid(jc.chi2, 12, 5, [0.5, 0.6, 0.7, 0.8, 0.9], max_rounds=10).q,
            atol=1e-9,
        )
        assert codes[0] == jc.design(30, k=7, eps=0.7, effort=2.5).code.parity_check_matrix.tolist()
        for matrix, effort in zip(codes[1:3], (0.5, 3), strict=True):
            assert matrix == jc.anneal(jc.log_enumerator(0.3), 30, 7, effort=effort).matrix.tolist()
        assert codes[3] == [8, 8, 8, 9, 10, 10]  # the best that are possible, by Grassl's tables


@pytest.mark.slow
def test_several_devices_match_one(float64):
    check([start(devices=3)], 3)


@pytest.mark.slow
def test_two_processes_match_one(float64):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    check([start(address, str(rank), devices=1) for rank in range(2)], 2)


FAILING = """
import sys, jax
jax.distributed.initialize(sys.argv[1], 2, int(sys.argv[2]),
    coordinator_bind_address=sys.argv[1], cluster_detection_method="deactivate")
import jaxcoset as jc
try:
    jc.sweep([3, 4], k=1, folder=sys.argv[3])
except jc.InputError as error:
    print(error)
"""


@pytest.mark.slow
def test_an_error_of_the_first_process_ends_both(tmp_path):
    jc.sweep([3], k=1, folder=tmp_path)
    (tmp_path / "n4.json").write_text("1 0 2")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    environment = os.environ | {"JAX_PLATFORMS": "cpu"}
    both = [
        subprocess.Popen(
            [sys.executable, "-c", FAILING, address, rank, tmp_path],
            env=environment,
            stdout=subprocess.PIPE,
        )
        for rank in "01"
    ]
    try:
        assert all(b"n4.json: line 1" in one.communicate(timeout=90)[0] for one in both)
    finally:
        for one in both:
            one.kill()


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
@pytest.mark.slow
def test_chi2_descent_and_search_lower_in_float32(platform):
    tables = jc.group_tables(8, 64, count=2)

    def engine(n, ratio, key, swaps):
        return jc.anneal_under(tables, jc.log_enumerator(ratio), n, key, swaps=swaps)

    programs = [
        (
            jax.jit(lambda eps, key: jc.descend(jc.chi2, 64, 8, eps, key)),
            jnp.float32(0.8),
            jax.random.key(0),
        ),
        (jax.jit(lambda key: jc.optimize(jc.chi2, HEAVY_BALL, 64, 8, 0.8, key)), jax.random.key(0)),
        *(
            (jax.jit(partial(engine, swaps=swaps)), 64, jnp.float32(0.5), jax.random.key(0))
            for swaps in (True, False)
        ),
    ]
    for function, *arguments in programs:
        text = jax.export.export(function, platforms=[platform])(*arguments).mlir_module()
        assert "f64" not in text
        products = [line for line in text.splitlines() if "stablehlo.dot_general" in line]
        assert products
        assert all("HIGHEST" in line for line in products)


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.slow
def test_bit_kernels_lower_without_64_bit_types(platform, wide):
    limbs, layout = np.zeros((4, 2, 9), np.uint32), packed.layout_of(8, 3)
    masks, steps, one = limbs[:, :, 0], np.zeros((4, 8), np.int32), np.int32(1)
    programs = [
        (packed.exchange, limbs, masks, steps, steps, one, one),
        (packed.take_columns, limbs, steps > 0, masks, steps, one, one),
        (packed.weigh, limbs, masks, layout.is_set.astype(np.uint8), layout.heads, layout.bands),
        (count_cosets, masks.T, masks),
        (reduce_batch, limbs, masks, one),
        (nearest_codewords, limbs, limbs[0], np.zeros((4, 64), np.float32)),
    ]
    for function, *arguments in programs:
        with jax.enable_x64(wide):
            text = jax.export.export(function, platforms=[platform])(*arguments).mlir_module()
        assert "f64" not in text
        # With 64-bit types turned on, JAX itself makes some indices wide.
        assert wide or not re.search(
            r"tensor<[\dx]*u?i64>(?![,}])", re.sub(r"dense<.*?> : tensor<\S*>", "", text)
        )


FORKING = """
import os, signal, sys
import jaxcoset as jc
jc.design(12, 5)
if os.fork():
    sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
signal.alarm(20)
for job in (lambda: jc.design(20, 6), lambda: jc.evaluate(jc.baselines.bch(128, 64)), lambda: jc.chi2([1.0], 2, 0.5)):
    try:
        job()
    except RuntimeError as error:
        print(error, flush=True)
os._exit(0)
"""


@pytest.mark.slow
def test_a_forked_worker_is_told_to_spawn():
    done = subprocess.run(
        [sys.executable, "-c", FORKING], capture_output=True, text=True, check=True
    )
    assert done.stdout.count('get_context("spawn")') == 3


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_polar_kernels_lower_without_64_bit_types(platform):
    llrs, frozen = np.zeros((4, 8), np.int8), np.zeros(8, bool)
    for function, *arguments in (
        (cancel, llrs, frozen),
        (cancel_with_list, llrs, frozen, np.zeros(8, np.uint32), 4),
    ):
        text = jax.export.export(function, platforms=[platform])(*arguments).mlir_module()
        assert not re.search(
            r"tensor<[\dx]+(f64|u?i64)>(?![,}])", re.sub(r"dense<.*?> : tensor<\S*>", "", text)
        )


FORKING_AT_START = """
import os, signal, sys
import jaxcoset as jc
from jax._src import xla_bridge
%s
if not (child := os.fork()):
    try:
        jc.chi2([1.0], 2, 0.5)
    except RuntimeError as error:
        print(error, flush=True)
    os._exit(0)
signal.signal(signal.SIGALRM, lambda *_: os.kill(child, signal.SIGKILL))
signal.alarm(20)
os.wait()
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "state",
    [
        "xla_bridge._backend_lock.acquire()  # as a thread that starts JAX does",
        "del xla_bridge._backends, xla_bridge.backends_are_initialized",
    ],
    ids=["starting", "renamed"],
)
def test_a_fork_never_hangs(state):
    command = [sys.executable, "-c", FORKING_AT_START % state]
    assert "spawn" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


SETTINGS = """
import jax, numpy as np
import jaxcoset as jc
from jaxcoset.support.devices import dealt_out
tables, seen = jc.group_tables(7, 30, count=2), set()

def objective(weights, counts):
    seen.add(jax.default_matmul_precision.value)
    return jax.nn.logsumexp(-weights, b=counts)

with jax.default_device(jax.devices()[3]), jax.default_matmul_precision("highest"):
    jc.anneal(objective, 12, 5, effort=0.25)
    used = set(dealt_out(lambda *_: jax.numpy.zeros(1).device.id, range(8), lambda _: None))
print(seen, used)

def value(n):
    return jc.anneal_under(tables, jc.log_enumerator(0.3), n, jax.random.key(0)).value

mesh = jax.make_mesh((4,), ("lengths",), (jax.sharding.AxisType.Auto,))
lengths = jax.device_put(np.arange(28, 32), jax.NamedSharding(mesh, jax.P("lengths")))
values = jax.jit(jax.vmap(value))(lengths)
print(len(values.sharding.device_set), bool((np.diff(values) < 0).all()))
"""


@pytest.mark.slow
def test_workers_keep_the_callers_settings_and_the_engine_is_sharded():
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "4"}
    printed = subprocess.check_output([sys.executable, "-c", SETTINGS], env=environment, text=True)
    assert printed == "{'highest'} {3}\n4 True\n"


@pytest.mark.slow
def test_the_engine_needs_nothing_private_of_custom_vjp():
    program = (
        "import jaxcoset as jc; jc.anneal(jc.log_enumerator(0.3), 12, 5, effort=0.1, swaps=False)"
    )
    subprocess.run(
        [sys.executable, "-c", program], env=os.environ | {"JAX_CUSTOM_VJP3": "1"}, check=True
    )


def test_float64_is_never_sent_to_a_tpu(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "tpu")
    with in_float64(only_cpu=False):
        assert (jax.default_device.value.platform, jnp.zeros(1).dtype) == ("cpu", np.float64)
    with pytest.raises(jc.InputError, match="TPU has no float64"):
        jc.descend(jc.equivocation_loss, 12, 5, 0.4321, jax.random.key(0), max_rounds=3)


FOUR_DEVICES = """
import jax
import jaxcoset as jc
from jaxcoset.support.devices import QuickJit
jax.default_backend, call, used = lambda: "gpu", QuickJit.__call__, set()

def noted(self, *arguments):
    result = call(self, *arguments)
    used.update(one.id for one in jax.tree.leaves(result)[0].devices())
    return result

QuickJit.__call__ = noted
for job in (lambda: jc.design(30, k=7, eps=0.7), lambda: jc.sweep(range(30, 34), k=7, effort=0.25)):
    used.clear()
    job()
    print(len(used))
"""


@pytest.mark.slow
def test_every_accelerator_gets_work():
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "4"}
    command = [sys.executable, "-c", FOUR_DEVICES]
    assert subprocess.check_output(command, env=environment, text=True) == "4\n4\n"
