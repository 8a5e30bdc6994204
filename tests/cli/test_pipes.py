import errno
import io
import os
import subprocess
import sys
import time

import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset import cli
from jaxcoset.cli import dispatch

COMMAND = [sys.executable, "-m", "jaxcoset"]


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


def test_a_pipe_that_closes_as_on_windows_is_no_error(monkeypatch):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(dispatch, "_drop_output", lambda: None)
    monkeypatch.setattr(sys, "stdout", Closed())
    assert cli.run(["--version"]) == 0
