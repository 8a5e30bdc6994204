"""`encode`, `transmit` and `decode`."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset import cli
from jaxcoset.cli import stream_commands

DATA = np.random.default_rng(0).bytes(3000)


@pytest.fixture
def run(tmp_path, monkeypatch, capsysbinary):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(stream_commands, "enable_compilation_cache", lambda: None)
    monkeypatch.setattr(stream_commands, "_BATCH_BITS", 2**14)
    found = jc.design(301, k=50, eps=0.9, bob=jc.BinarySymmetric(0.01), error=1e-9, outer="bch")
    jc.write_code(found.code, "link.json")
    Path("secret").write_bytes(DATA)

    def run(command, status=0):
        name, *rest = command.split()
        assert cli.run([name, "link.json", *rest]) == status
        return capsysbinary.readouterr()

    return run


@pytest.mark.parametrize(
    ("words", "llrs", "width"), [("", "--llrs", 38), ("--unpacked", "--int8", 301)]
)
def test_a_file_comes_back(words, llrs, width, run):
    run(f"encode secret --out words {words}")
    assert Path("words").stat().st_size == 482 * width
    assert run(f"decode words {words}").out == DATA
    run(
        f"transmit words --channel bsc:0.01 --seed 0 --out llrs {words} {llrs.replace('--llrs', '')}"
    )
    assert run(f"decode llrs {llrs}").out == DATA
    (-np.fromfile("llrs", "<f4" if llrs == "--llrs" else "i1")).tofile("negated")
    assert run(f"decode negated {llrs} --negate").out == DATA


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda words: words[:-5], b"cut off in word 481"),
        (lambda words: words[: 38 * 400], b"does not end at word 399"),
        (lambda words: words[: 38 * 300] + DATA[:38] + words[38 * 301 :], b"word 300 was lost"),
        (lambda words: b"", b"no words"),
    ],
    ids=range(4),
)
def test_a_damaged_stream_names_its_word_and_writes_nothing(damage, message, run):
    Path("words").write_bytes(damage(run("encode secret").out))
    Path("copy").write_text("old")
    for target in ("", "--out copy"):
        printed = run(f"decode words {target}", status=2)
        assert (printed.out, message in printed.err) == (b"", True)
    assert Path("copy").read_text() == "old"
    assert len(list(Path().iterdir())) == 4


@pytest.mark.slow
def test_the_three_commands_make_a_pipe(run):
    jaxcoset = f'"{sys.executable}" -m jaxcoset'
    stages = ("encode link.json", "transmit link.json --channel awgn:5", "decode link.json --llrs")
    pipe = " | ".join(f"{jaxcoset} {stage}" for stage in stages)
    assert (
        subprocess.run(pipe, shell=True, input=DATA, capture_output=True, check=True).stdout == DATA
    )


def shell(line):
    command = f'jaxcoset() {{ {sys.executable} -m jaxcoset "$@"; }}; ulimit -f 4096; {line}'
    return subprocess.run(["bash", "-c", command], capture_output=True, timeout=60, check=False)


def test_the_code_in_use_is_not_overwritten(run):
    before = Path("link.json").read_bytes()
    Path("alias").symlink_to("link.json")
    for name in ("link.json", "alias"):
        assert b"the code in use" in run(f"encode secret --out {name}", status=2).err
    assert Path("link.json").read_bytes() == before


def test_a_dash_is_standard_output(run):
    assert len(run("encode secret --out -").out) == 482 * 38
    assert not Path("-").exists()


def test_a_file_that_the_shell_appends_to_is_kept_and_is_not_the_input(run):
    Path("log").write_bytes(b"earlier")
    assert shell("jaxcoset encode link.json secret --out /dev/stdout >> log").returncode == 0
    assert (Path("log").read_bytes()[:7], Path("log").stat().st_size) == (b"earlier", 7 + 482 * 38)
    for line in ("secret >> secret", "< secret >> secret"):
        assert b"never end" in shell(f"jaxcoset encode link.json {line}").stderr
    assert Path("secret").read_bytes() == DATA


def test_a_partial_file_is_private_and_does_not_outlive_a_signal(run):
    Path("copy").touch(mode=0o600)
    command = [sys.executable, "-m", "jaxcoset", "decode", "link.json", "--out", "copy"]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        while not (partials := list(Path().glob(".*.partial"))) and process.poll() is None:
            time.sleep(0.01)
        mode = partials[0].stat().st_mode & 0o777
        process.terminate()
        assert (process.wait(), mode) == (143, 0o600)
    assert not partials[0].exists()
