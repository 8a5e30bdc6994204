import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import jaxcoset as jc

COMMAND = [sys.executable, "-m", "jaxcoset"]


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


@pytest.mark.slow
@pytest.mark.parametrize("seconds", np.linspace(0.02, 1.5, 12).round(2))
def test_ctrl_c_at_any_moment_ends_quietly(seconds):
    # The clock starts once Python itself has, which a busy machine can delay.
    program = "from jaxcoset import cli; print(flush=True); cli.main()"
    with subprocess.Popen(
        [
            sys.executable,
            "-c",
            program,
            *["design", "--n", "100", "--k", "12", "--eps", "0.8", "--effort", "99"],
        ],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdout.readline()
        time.sleep(seconds)
        process.send_signal(signal.SIGINT)
        try:
            assert (process.communicate(timeout=60)[1], process.returncode) == (b"", 130)
        finally:
            process.kill()
