"""The three recipes, down to the compiled program, the pipe and the sheet."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset import cli
from jaxcoset.codes.nested import inside, outer_of
from jaxcoset.codes.polar_code import MATCHINGS, Matching, PolarCode, Quantiser
from jaxcoset.codes.polar_design import PolarOuter
from tests.brute_force import ROOT

BSC = jc.BinarySymmetric
FLAGS = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-O2"]
RECEIVER = """
#include <stdio.h>
#include "puf.h"
int main(void) {
    int8_t llrs[PUF_WORD_BITS];
    uint8_t message[PUF_MESSAGE_BYTES];
    while (fread(llrs, sizeof llrs, 1, stdin)) {
        putchar(puf_receive(llrs, message));
        fwrite(message, sizeof message, 1, stdout);
    }
    return puf_self_test();
}
"""
needs_c = pytest.mark.skipif(shutil.which("cc") is None, reason="there is no C compiler")


def compiled(code, source, folder):
    jc.write_code(code, folder / "puf.h")
    (folder / "device.c").write_text(source)
    subprocess.run(["cc", *FLAGS, "device.c", "-o", "device"], cwd=folder, check=True)
    return folder / "device"


def output_of(program, given):
    return np.frombuffer(
        subprocess.check_output([program], input=given.tobytes()), np.uint8
    ).reshape(len(given), -1)


@needs_c
@pytest.mark.slow
def test_the_manuals_device_recovers_its_keys(tmp_path):
    source = re.search(r"```c\n(.*?)```", (ROOT / "docs" / "recipes.md").read_text(), re.DOTALL)[1]
    code = jc.design(
        k=128, eve=BSC(0.35), bob=BSC(0.03), leak=2**-40, error=1e-6, outer="polar"
    ).code
    main = """
#include <stdio.h>
int main(void) {
    uint8_t reading[PUF_WORD_BYTES], helper[PUF_WORD_BYTES], key[PUF_MESSAGE_BYTES];
    while (fread(reading, sizeof reading, 1, stdin) && fread(helper, sizeof helper, 1, stdin)) {
        putchar(recover(reading, helper, key));
        fwrite(key, sizeof key, 1, stdout);
    }
    return puf_self_test();
}
"""
    rng = np.random.default_rng(0)
    keys, responses = rng.integers(2, size=(1000, 128)), rng.random((1000, code.n)) < 0.35
    readings = responses ^ (rng.random(responses.shape) < 0.03)
    given = np.hstack(
        [np.packbits(bits, axis=1) for bits in (readings, code.encode(keys) ^ responses)]
    )
    printed = output_of(compiled(code, source + main, tmp_path), given)
    assert not printed[:, 0].any()
    assert (printed[:, 1:] == np.packbits(keys, axis=1)).all()


@needs_c
@pytest.mark.slow
@pytest.mark.parametrize("kind", MATCHINGS)
def test_the_c_decoder_agrees_with_receive(kind, tmp_path):
    matching, rng = Matching(kind, 77 if kind == "repeat" else 51), np.random.default_rng(1)
    usable = np.flatnonzero(~matching.unsent)
    information = sorted(
        usable[np.argsort(-np.bitwise_count(usable).astype(int), kind="stable")[:20]].tolist()
    )
    polar = PolarCode(matching, tuple(information), 0x107, Quantiser(0.7, 2.0, 4.3, 9.0), ())
    rows = polar.encode(np.eye(12, dtype=np.uint8))
    code = inside(PolarOuter(polar), jc.NestedCode(rows[:3], rows[3:]))
    signs = 1 - 2.0 * code.encode(rng.integers(2, size=(3000, 9)))
    scales = rng.choice([1, 3, 6, 20, 60, 200], (3000, 1))
    noisy = scales * (signs + rng.normal(0, 0.9, signs.shape))
    llrs = (np.sign(noisy) * np.ceil(np.abs(noisy))).clip(-128, 127).astype(np.int8)

    printed, expected = output_of(compiled(code, RECEIVER, tmp_path), llrs), code.receive(llrs)
    assert 0.3 < expected.ok.mean() < 0.99
    assert (printed[:, 0] == ~expected.ok).all()
    assert (printed[:, 1:] == np.packbits(expected.messages, axis=1)).all()


@pytest.mark.slow
def test_a_header_states_its_promise_and_what_it_lacks(tmp_path):
    def header_of(code):
        jc.write_code(code, tmp_path / "link.h", force=True)
        return " ".join((tmp_path / "link.h").read_text().split("*/")[0].replace("*", "").split())

    request = {"k": 16, "eve": BSC(0.35), "bob": BSC(0.01), "leak": 1e-3, "error": 1e-6}
    header = header_of(jc.design(**request, outer="bch").code)
    for phrase in ("bsc:0.35", "at most 0.001 bits", "the risk", "It is assumed", "corrects none"):
        assert phrase in header
    assert "No promise" in header_of(jc.CosetCode([[1, 1, 1]], provenance={"eve": ["*/"]}))

    code = jc.design(**request, outer="polar").code
    record = code.provenance | {"error_evidence": "sampled"}
    listed = jc.NestedCode(code.base_generator, code.message_generator, provenance=record)
    inside(PolarOuter(replace(outer_of(code).code, lists=(4,))), listed)
    with pytest.raises(jc.InputError, match="list decoder"):
        jc.write_code(listed, tmp_path / "link.h")


@pytest.fixture(scope="module")
def corrector(tmp_path_factory):
    found = jc.design(n=300, eve=BSC(0.3), min_entropy_loss=0.001)
    jc.write_code(found.code, path := tmp_path_factory.mktemp("corrector") / "corrector.json")
    return found, str(path)


def test_raw_streams_are_cut_into_words(corrector, tmp_path, capsys):
    (found, path), raw = corrector, np.random.default_rng(0).bytes(200_003)
    (tmp_path / "raw").write_bytes(raw)
    names = {name: str(tmp_path / name) for name in ("raw", "out", "words", "back")}
    assert cli.run(["decode", path, names["raw"], "--raw", "--out", names["out"]]) == 0
    words = np.unpackbits(np.frombuffer(raw, np.uint8))[: 5333 * 300].reshape(-1, 300)
    expected = (words.astype(int) @ found.code.parity_check_matrix.T % 2).ravel()
    output = (tmp_path / "out").read_bytes()
    assert output == np.packbits(expected[: len(expected) // 8 * 8]).tobytes()
    assert "last 124 bits of the input were dropped" in capsys.readouterr().err

    assert cli.run(["encode", path, names["out"], "--raw", "--out", names["words"]]) == 0
    assert cli.run(["decode", path, names["words"], "--raw", "--out", names["back"]]) == 0
    back = (tmp_path / "back").read_bytes()
    assert output.startswith(back)
    assert len(output) - len(back) <= found.code.k / 8 + 1
    assert cli.run(["decode", path, names["raw"], "--raw", "--out", names["raw"]]) == 2


@pytest.mark.slow
def test_a_raw_stream_flows_before_its_source_ends(corrector):
    command = [sys.executable, "-m", "jaxcoset", "decode", corrector[1], "--raw"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        # Ten words, of which the last waits in case a run of equal bits goes on from it.
        process.stdin.write(raw := np.random.default_rng(0).bytes(375))
        process.stdin.flush()
        code = corrector[0].code
        words = np.unpackbits(np.frombuffer(raw, np.uint8))[: 8 * code.n].reshape(8, -1)
        assert process.stdout.read(code.k) == np.packbits(code.decode(words)).tobytes()


def test_a_corrector_speaks_of_raw_bits(corrector):
    page = str(corrector[0])
    assert all(word in page for word in ("raw bits", "output bits", "min-entropy"))
    assert "secrecy" not in page


def test_the_designed_channel_is_first_on_the_page_and_second_in_the_json(tmp_path, capsys):
    jc.write_code(jc.design(7, 3, eve=BSC(0.3)).code, path := str(tmp_path / "code.json"))
    assert cli.run(["evaluate", path]) == 0
    assert re.findall(r"When Eve (\w+)", capsys.readouterr().out) == ["gets", "loses"]
    assert cli.run(["evaluate", path, "--json"]) == 0
    results = json.loads(capsys.readouterr().out)["results"]
    assert [one["eve"] for one in results] == ["erasure:0.5714285714", "bsc:0.3"]


@pytest.mark.slow
def test_a_factorial_design_has_the_published_pattern_and_is_read_back(tmp_path):
    command = [
        sys.executable,
        ROOT / "examples" / "factorial.py",
        "--factors",
        "20",
        "--runs",
        "128",
    ]
    printed = subprocess.check_output(
        command, cwd=tmp_path, text=True, env=os.environ | {"PYTHONPATH": str(ROOT)}
    )
    assert "A4 = 36, A5 = 152, A6 = 340" in printed  # as in Ulrike Groemping's FrF2

    with open(tmp_path / "runs.csv") as file:
        runs = [{name: int(level) for name, level in row.items()} for row in csv.DictReader(file)]
    generators = re.findall(r"  (\w) = (\w+)", printed)
    assert len(generators) == 13
    for name, word in generators:
        assert all(run[name] == np.prod([run[letter] for letter in word]) for run in runs)
    in_order = sorted(runs, key=lambda run: run["standard_order"])
    assert [run["A"] for run in in_order] == [-1, 1] * 64
    assert runs != in_order
    assert jc.evaluate(jc.read_code(tmp_path / "runs.csv")).weight_counts[4:7].tolist() == [
        36,
        152,
        340,
    ]
