"""A corrector stops when its source is stuck."""

import itertools
import subprocess

import jax
import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset import cli

# At a min-entropy of a half, 130 equal bits have a chance of 2^-64.5, and 129 have 2^-64.
RUN = 130
EVE = jc.BinarySymmetric(1 - 2**-0.5 + 1e-9)


@pytest.fixture(scope="module", params=[pytest.param(32, marks=pytest.mark.slow), 256])
def corrector(request):
    return jc.design(n=request.param, eve=EVE, min_entropy_loss=0.1, effort=0.01).code


def stream(run, value=0):
    bits = np.arange(1024, dtype=np.uint8) % 2
    bits[299 : 301 + run] = 1 - value
    bits[300 : 300 + run] = value
    return bits


@pytest.mark.parametrize("value", [0, 1])
def test_python_stops_at_the_run(corrector, value):
    sound, stuck = (stream(run, value).reshape(-1, corrector.n) for run in (RUN - 2, RUN))
    assert max(len(list(run)) for _, run in itertools.groupby(stuck.ravel())) == RUN
    np.testing.assert_array_equal(
        corrector.decode(sound), sound @ corrector.parity_check_matrix.T % 2
    )
    with pytest.raises(jc.InputError, match="stuck"):
        corrector.decode(stuck)
    assert (jax.jit(corrector.decode)(stuck) == 255).all()


def test_the_command_writes_nothing_of_the_run(corrector, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jaxcoset.cli.stream_commands._BATCH_BITS", 32)
    monkeypatch.setattr("jaxcoset.cli.stream_commands.enable_compilation_cache", lambda: None)
    jc.write_code(corrector, "c.json")
    np.packbits(stream(600)).tofile("raw")
    assert cli.run(["decode", "c.json", "raw", "--raw", "--out", "new.bin"]) == 2
    assert (tmp_path / "new.bin").stat().st_size <= 300 // corrector.n * corrector.k // 8
    (tmp_path / "old.bin").write_bytes(b"kept")
    assert cli.run(["decode", "c.json", "raw", "--raw", "--out", "old.bin"]) == 2
    assert (tmp_path / "old.bin").read_bytes() == b"kept"


def test_the_header_stops_at_the_run(corrector, tmp_path):
    jc.write_code(corrector, tmp_path / "c.h")
    sound, stuck = (",".join(map(str, np.packbits(stream(run)))) for run in (RUN - 2, RUN))
    (tmp_path / "main.c").write_text(
        f'#include "c.h"\nconst uint8_t sound[] = {{{sound}}}, stuck[] = {{{stuck}}};\n'
        "int main(void) { uint8_t zeros[C_WORD_BYTES] = {0}, out[C_MESSAGE_BYTES] = {7};\n"
        "int stops = c_decode(zeros, out) && out[0] == 7;\n"
        "return c_self_test() || c_is_stuck(sound, 1024) || !c_is_stuck(stuck, 1024)\n"
        "    || stops != (C_WORD_BITS >= C_STUCK_RUN); }\n"
    )
    subprocess.run(
        ["cc", "-std=c99", "-Wall", "-Werror", "-o", "main", "main.c"], cwd=tmp_path, check=True
    )
    assert subprocess.run([tmp_path / "main"], check=False).returncode == 0
