"""Each answer is to the question as it was asked, and no input is lost."""

import os
import shutil
import signal
import subprocess
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxcoset as jc
from tests.brute_force import ROOT, weights_of

KEY = jax.random.key(0)
COMMAND = [sys.executable, "-m", "jaxcoset"]


@pytest.mark.slow
def test_anneal_sees_an_objective_and_an_optimizer_as_they_are_now():
    now = {"target": 5, "rate": 1.0}

    def objective(weights, counts):
        return (counts * (weights - now["target"]) ** 4).sum()

    optimizer = optax.scale_by_schedule(lambda _: -now["rate"])
    for now["target"] in (5, 8):
        found = jc.anneal(objective, 10, 4, optimizer, effort=1 / 16)
        assert found.value == ((weights_of(found.matrix) - now["target"]) ** 4).sum()
    now["rate"] = np.nan
    with pytest.raises(jc.InputError, match="not finite"):
        jc.anneal(objective, 10, 4, optimizer, effort=1 / 16)


@pytest.mark.slow
def test_anneal_sees_an_array_that_was_changed_in_place():
    target = np.zeros(1)

    def objective(weights, counts):
        return (counts * (weights - target) ** 4).sum()

    for target[0] in (5, 8):
        found = jc.anneal(objective, 10, 4, effort=1 / 16)
        assert found.value == ((weights_of(found.matrix) - target) ** 4).sum()


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_solvers_see_an_array_as_it_is_now(dtype, caplog):
    wanted = np.zeros(7, dtype)

    def objective(q, n, eps):
        return -(q * wanted).sum()

    solver = jc.optax_solver(objective, optax.adam(0.1), 4, 3, 0.5, steps=50)
    for places in ([0, 1, 2, 3], [3, 4, 5, 6]):
        wanted[:] = np.isin(np.arange(7), places)
        ends = (
            jc.descend(objective, 4, 3, 0.5, KEY).q,
            jc.descend_grid(objective, 4, 3, 0.5).q[0, 0],
        )
        assert [np.flatnonzero(q > 1 / 8).tolist() for q in ends] == [places] * 2
        state, info = solver.step(solver.init(KEY))
        assert float(info.value) == pytest.approx(float(-state.q @ wanted))
    with jax.log_compiles():
        jc.descend(objective, 4, 3, 0.5, KEY)
    assert "Compiling" not in caplog.text


@pytest.mark.slow
def test_a_race_over_rates_at_which_the_relaxed_chi2_is_negative(float64):
    assert jc.chi2(np.full(255, 1 / 255), 64, 0.95) < 0
    assert "negative" in jc.chi2.__doc__
    race = jc.compare_optimizers(
        {"adam": optax.adam(0.1)}, 64, 8, [0.875, 0.95], seeds=3, steps=300
    )
    assert (race.rows[-1].name, [row.failures for row in race.rows]) == ("random codes", [0, 0, 0])
    best = race.rows[0]
    assert best.best == pytest.approx(jc.evaluate(best.code, [0.875, 0.95]).chi2.prod() ** 0.5)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "kappa", "eps"), [(1000, 994, 0.8), (2000, 4, 0.5)])
def test_a_race_prints_what_a_float_cannot_hold(n, kappa, eps):
    race = jc.compare_optimizers({}, n, kappa, eps, tied=True, seeds=1, effort=0.1)
    log2 = jc.evaluate(race.rows[0].code, eps).log2_chi2
    assert f"e{np.floor(log2 * np.log10(2)):+.0f}" in str(race)
    assert race.rows[0].log2_rounded[0, -1] == pytest.approx(log2)
    assert np.isfinite(jc.plots.optimizers(race).get_ylim()).all()


@pytest.mark.slow
def test_a_stand_in_for_the_metric_is_named():
    found = jc.design(64, k=12, eps=0.3, metric="equivocation_loss", effort=0.1)
    assert found.code.provenance["searched_metric"] == "chi2"
    assert "chosen for its chi2" in str(found)


def test_a_promise_of_the_whole_message_is_called_none(tmp_path):
    found = jc.design(fec=(400, 300), k=200, eps=0.01)
    assert "nothing is promised" in str(found)
    jc.write_code(found.code, tmp_path / "void.h")
    assert "No promise is recorded" in (tmp_path / "void.h").read_text()


def test_an_optimizer_that_wraps_sam_is_taken():
    sam = optax.contrib.sam(optax.sgd(0.1), optax.sgd(0.01), opaque_mode=True)
    solver = jc.optax_solver(jc.chi2, optax.chain(optax.clip(1.0), sam), 8, 4, 0.5)
    assert jax.eval_shape(solver.step, jax.eval_shape(solver.init, KEY))[0].q.shape == (15,)
    with pytest.raises(jc.InputError, match="while_loop"):
        jc.descend(lambda q, *_: jax.lax.while_loop(jnp.isnan, jnp.sin, q.sum()), 8, 4, 0.5, KEY)


def piped(*arguments, data):
    return subprocess.run([*COMMAND, *map(str, arguments)], input=data, capture_output=True)


@pytest.mark.slow
@pytest.mark.parametrize("job", ["encode", "decode --raw"])
def test_a_pause_on_a_pipe_that_does_not_block_is_not_the_end(job, tmp_path):
    jc.write_code(jc.CosetCode(np.eye(4, 8)), code := tmp_path / "code.json")
    reading, writing = os.pipe()
    os.set_blocking(reading, False)
    with subprocess.Popen(
        [*COMMAND, *job.split(), code], stdin=reading, stdout=subprocess.PIPE
    ) as process:
        os.write(writing, bytes(256))
        time.sleep(3)
        os.write(writing, bytes(256))
        os.close(writing)
        assert len(process.stdout.read()) == len(piped(*job.split(), code, data=bytes(512)).stdout)
    assert not os.get_blocking(reading)
    os.close(reading)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "k"), [(9, 5), (5, 3), (7, 6)])
def test_a_raw_stream_loses_no_bit_and_names_its_padding(n, k, tmp_path):
    jc.write_code(jc.CosetCode(np.eye(n - k, n)), code := tmp_path / "code.json")
    data = np.random.default_rng(0).bytes(1003)
    encoded = piped("encode", code, "--raw", data=data)
    zeros = int(encoded.stderr.split()[1])
    assert len(encoded.stdout) * 8 // n * k == 8 * len(data) + zeros
    assert piped("decode", code, "--raw", data=encoded.stdout).stdout == data + bytes(zeros // 8)
    if n == 9:
        cut = encoded.stdout[:101]
        assert b"--raw" in piped("transmit", code, "--channel", "bsc:0.1", data=cut).stderr


@pytest.mark.slow
def test_sigterm_saves_the_best_code(tmp_path):
    flags = f"design --n 40 --k 8 --effort 1e5 --out {tmp_path / 'code.json'}".split()
    environment = os.environ | {"JAX_LOG_COMPILES": "1"}
    with subprocess.Popen([*COMMAND, *flags], stderr=subprocess.PIPE, env=environment) as process:
        next(line for line in process.stderr if b"under_groups" in line)
        process.send_signal(signal.SIGTERM)
        process.stderr.read()
    assert process.returncode == 143
    assert jc.read_code(tmp_path / "code.json").provenance["interrupted"]


@pytest.fixture(scope="module")
def header(tmp_path_factory):
    code = jc.read_code(ROOT / "tests" / "fixtures" / "version3_polar.json")
    jc.write_code(code, path := tmp_path_factory.mktemp("header") / "link.h")
    return code, path


GUESSING = """
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "link.h"
int main(void) {
    int wrong = 0, passed = 0;
    for (int word = 0; word < 40000; word++) {
        uint8_t message[LINK_MESSAGE_BYTES], random[LINK_RANDOM_BYTES], sent[LINK_WORD_BYTES], got[LINK_MESSAGE_BYTES];
        int8_t llrs[LINK_WORD_BITS];
        for (size_t i = 0; i < sizeof message; i++) message[i] = (uint8_t)rand();
        for (size_t i = 0; i < sizeof random; i++) random[i] = (uint8_t)rand();
        link_encode(message, random, sent);
        link_decode(sent, message);
        for (size_t i = 0; i < sizeof llrs; i++) llrs[i] = rand() % 100 < 55 ? 0 : link_bit(sent, i) ? -100 : 100;
        int failed = link_receive(llrs, got), differs = memcmp(got, message, sizeof got) != 0;
        wrong += differs, passed += differs && !failed;
    }
    printf("%d %d", wrong, passed);
}
"""


@pytest.mark.slow
def test_the_header_states_how_often_a_guess_passes(header):
    _, path = header
    stated = 2.0 ** -int(path.read_text().split("a chance of about 2^-")[1].split(".")[0])
    path.with_name("main.c").write_text(GUESSING)
    subprocess.run(["cc", "-O2", "-o", "main", "main.c"], cwd=path.parent, check=True)
    wrong, passed = map(int, subprocess.check_output([path.with_name("main")]).split())
    assert wrong > 2000
    assert passed <= 2 * stated * wrong + 10


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("avr-gcc"), reason="it needs avr-gcc")
def test_the_tables_can_stay_in_an_avrs_flash(header):
    _, path = header
    path.with_name("avr.c").write_text(
        '#include "link.h"\nint main(void) { return link_self_test(); }\n'
    )
    flags = "-mmcu=atmega328p -Os -std=gnu99 -Wall -Werror -Waddr-space-convert -DJAXCOSET_TABLE=__flash"
    subprocess.run(["avr-gcc", *flags.split(), "-o", "avr", "avr.c"], cwd=path.parent, check=True)
    sizes = subprocess.check_output(["avr-size", "avr"], cwd=path.parent, text=True).splitlines()[1]
    assert int(sizes.split()[1]) < 128 < int(sizes.split()[0])
