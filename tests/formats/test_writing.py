import json
import os

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import jaxcoset as jc
from jaxcoset.limits import CODE_SUFFIXES
from tests.brute_force import ROOT, random_matrix

CODE = jc.CosetCode(random_matrix(3, 8, seed=0))


@pytest.mark.parametrize("suffix", [suffix for suffix in CODE_SUFFIXES if suffix != ".h"])
@given(
    rows=st.integers(1, 12),
    spare=st.integers(1, 12),
    seed=st.integers(0, 2**32),
    from_checks=st.booleans(),
    parity_check=st.booleans(),
)
def test_every_writer_round_trips(
    suffix, tmp_path_factory, rows, spare, seed, from_checks, parity_check
):
    build = jc.CosetCode.from_parity_check if from_checks else jc.CosetCode
    code = build(random_matrix(rows, rows + spare, seed), provenance={"seed": seed})
    path = tmp_path_factory.getbasetemp() / f"round-trip{suffix}"
    jc.write_code(code, path, parity_check)
    again = jc.read_code(path, parity_check)
    side = "parity_check_matrix" if parity_check else "generator_matrix"
    np.testing.assert_array_equal(getattr(again, side), getattr(code, side))
    if suffix == ".json":
        assert (again, again.provenance) == (code, code.provenance)


@pytest.mark.parametrize("side", ["generator", "parity_check"])
def test_released_files_decode_the_same_words(side):
    folder = ROOT / "tests" / "fixtures"
    code = jc.read_code(folder / f"version1_{side}.json")
    sent = json.loads((folder / "version1_words.json").read_text())[side]
    messages, random_bits, words = (
        [list(map(int, row)) for row in sent[name]] for name in ("messages", "random_bits", "words")
    )
    assert code.decode(words).tolist() == messages
    assert code.encode(messages, random_bits).tolist() == words
    assert code.provenance["method"] == "best"


def test_other_libraries_read_our_files(tmp_path):
    readers = {
        "g.txt": np.loadtxt,
        "g.csv": lambda path: np.loadtxt(path, delimiter=","),
        "g.npy": np.load,
        "g.mtx": lambda path: scipy.io.mmread(path).toarray(),
        "g.mat": lambda path: scipy.io.loadmat(path)["G"],
    }
    for name, read in readers.items():
        jc.write_code(CODE, tmp_path / name)
        np.testing.assert_array_equal(read(tmp_path / name), CODE.generator_matrix)


def test_alist_is_written_as_the_sample_is(tmp_path):
    sample = ROOT / "tests" / "samples" / "padded.alist"
    jc.write_code(jc.read_code(sample, parity_check=True), tmp_path / "h.alist", parity_check=True)
    assert (tmp_path / "h.alist").read_text().strip() == sample.read_text().strip()


def test_an_interrupted_write_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    (tmp_path / "code.json").write_text("old")
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        jc.write_code(CODE, tmp_path / "code.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "message"),
    [("missing/code.json", "does not exist"), ("code.xlsx", "must end in"), (".", "is a folder")],
)
def test_bad_paths_are_named(name, message, tmp_path):
    with pytest.raises(jc.InputError, match=message):
        jc.write_code(CODE, tmp_path / name)


@pytest.mark.parametrize(
    "code",
    [
        jc.CosetCode([[1, 0, 1, 1, 0, 1, 0, 1]]),
        jc.NestedCode([[1, 0, 1, 1, 0, 1, 0, 1]], [[0, 1] * 4]),
    ],
    ids=repr,
)
def test_a_changed_native_file_is_refused(code, tmp_path):
    path = tmp_path / "code.json"
    jc.write_code(code, path)
    text = path.read_text()
    for changed, message in (
        (text.replace('"b5"', '"b4"'), "checksum does not match"),
        (text.replace('"n": 8', '"n": 7, "n": 8'), "'n' twice"),
    ):
        path.write_text(changed)
        with pytest.raises(jc.InputError, match=message):
            jc.read_code(path)
    record = json.loads(text.replace('"b5"', '"B5"')) | {"provenance": {"note": "mine"}}
    for same in (record, {key: value for key, value in record.items() if key != "checksum"}):
        path.write_text(json.dumps(same, sort_keys=True))
        assert jc.read_code(path) == code
