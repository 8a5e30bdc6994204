import json
import os
import signal
import struct

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import jaxcoset as jc
from jaxcoset.support.limits import CODE_SUFFIXES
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
    jc.write_code(code, path, parity_check, force=True)
    again = jc.read_code(path, parity_check)
    side = "parity_check_matrix" if parity_check else "generator_matrix"
    np.testing.assert_array_equal(getattr(again, side), getattr(code, side))
    if suffix == ".json":
        assert (again, again.provenance) == (code, code.provenance)


@pytest.mark.parametrize("suffix", [suffix for suffix in CODE_SUFFIXES if suffix != ".h"])
@given(
    size=st.tuples(st.integers(1, 9), st.integers(1, 9)),
    seed=st.integers(0, 2**32),
    kind=st.sampled_from(["generator", "checks", "distance"]),
    parity_check=st.booleans(),
)
def test_with_no_flag_a_file_gives_the_same_code_or_none(
    suffix, tmp_path_factory, size, seed, kind, parity_check
):
    build = jc.CosetCode if kind == "generator" else jc.CosetCode.from_parity_check
    code = build(random_matrix(size[0], sum(size), seed), provenance={"metric": kind})
    path = tmp_path_factory.getbasetemp() / f"no-flag{suffix}"
    try:
        jc.write_code(code, path, parity_check)
    except jc.InputError:
        assert (
            jc.CosetCode(code.generator_matrix).parity_check_matrix != code.parity_check_matrix
        ).any()
        return
    if suffix == ".alist":
        with pytest.raises(jc.InputError, match="which side"):
            jc.read_code(path)
    elif suffix not in (".csv", ".npy"):  # which have no room for the side
        np.testing.assert_array_equal(
            jc.read_code(path).parity_check_matrix, code.parity_check_matrix
        )


@pytest.mark.parametrize(
    ("n", "k"), [(12, 3), (12, 9), pytest.param(700, 300, marks=pytest.mark.slow)]
)
def test_both_matrices_of_a_design_decode_alike(n, k, tmp_path):
    code = jc.design(n, k=k, effort=0.1, risk=1e-9).code
    jc.write_code(code, tmp_path / "g.npy")
    assert (jc.read_code(tmp_path / "g.npy").parity_check_matrix == code.parity_check_matrix).all()


def test_a_matrix_that_cannot_stand_in_for_its_code_needs_force(tmp_path):
    corrector = jc.design(n=256, eve=jc.BinarySymmetric(0.3), min_entropy_loss=0.001).code
    for code, remedy in (
        (jc.design(fec=(64, 48), k=4, eps=0.8).code, "save as .json"),
        (
            jc.CosetCode.from_parity_check([[1, 1, 1, 0], [0, 1, 1, 1]]),
            "other messages.*--write-parity-check",
        ),
        (corrector, "protects nothing.*--write-parity-check"),
    ):
        with pytest.raises(jc.InputError, match=f"{remedy}.*--force"):
            jc.write_code(code, tmp_path / "g.txt")
        assert not (tmp_path / "g.txt").exists()
        jc.write_code(code, tmp_path / "forced.txt", force=True)
        np.testing.assert_array_equal(np.loadtxt(tmp_path / "forced.txt"), code.generator_matrix)


def test_writing_sets_no_signal_handler(tmp_path, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: pytest.fail("a handler was set"))
    jc.write_code(CODE, tmp_path / "code.json")


@pytest.mark.skipif(not hasattr(os, "setxattr"), reason="it needs Linux")
def test_a_new_file_keeps_the_access_control_list(tmp_path):
    # The owner and one more user may read and write, and the group and the others may not.
    entries = [(0x01, 6, -1), (0x02, 6, 12345), (0x04, 0, -1), (0x10, 6, -1), (0x20, 0, -1)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *one) for one in entries)
    (path := tmp_path / "code.json").write_text("old")
    try:
        os.setxattr(path, "system.posix_acl_access", acl)
    except OSError:
        pytest.skip("the file system has no such lists")
    jc.write_code(CODE, path)
    assert os.getxattr(path, "system.posix_acl_access") == acl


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
