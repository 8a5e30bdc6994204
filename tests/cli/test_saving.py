"""The command takes no matrix for its dual, and loses no file and no work."""

import errno
import io
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import jaxcoset as jc

SMALL = "design --n 15 --k 4 --eps 0.8"


@pytest.mark.parametrize(
    "suffix", [".m", ".txt", ".g", ".mtx", ".mat", ".tex", ".csv", ".npy", ".alist"]
)
def test_a_parity_check_matrix_never_encodes_as_a_generator(suffix, command):
    command(f"{SMALL} --out code.json")
    command(f"convert code.json h{suffix} --write-parity-check")
    Path("secret").write_bytes(b"hidden")
    has_no_room = suffix in (".csv", ".npy", ".alist")
    if has_no_room:
        for job in (
            f"encode h{suffix} secret --out words",
            f"decode h{suffix} secret",
            f"convert h{suffix} h.json",
        ):
            assert "--generator or --parity-check" in command(job, 2)
    command(f"encode h{suffix} secret --out words" + " --parity-check" * has_no_room)
    assert command("decode code.json words") == "hidden"


def test_encode_refuses_a_rate_above_the_capacity(command):
    command("design --n 15 --k 11 --eps 0.3 --out leaky.json")
    assert "above the secrecy capacity" in command("encode leaky.json leaky.json --out words", 2)
    command("encode leaky.json leaky.json --out words --force")


@pytest.mark.parametrize("suffix", [".g", ".txt", ".csv", ".npy", ".mat"])
def test_a_distance_codes_file_starts_as_that_code(suffix, command):
    command(f"catalogue --n 15 --k 4 --metric distance --out rec{suffix}")
    assert jc.read_code(f"rec{suffix}", parity_check=False).generator_matrix.shape == (4, 15)
    assert "[15, 4, 8]" in command(
        f"design --metric distance --start rec{suffix} --out rec{suffix}"
    )
    assert jc.read_code(f"rec{suffix}", parity_check=False).generator_matrix.shape == (4, 15)


def test_evaluate_names_the_code_and_its_dual(command):
    np.savetxt("g.txt", jc.baselines.bch(31, 11).generator_matrix, "%d")
    printed = command("evaluate g.txt --eps 0.5 --samples 200")
    assert "G generates: [31, 11, 11] (exact)" in printed
    assert "H generates: [31, 20, 6] (exact)" in printed


@pytest.mark.slow
def test_evaluate_finds_the_distance_of_a_code_that_cannot_be_counted(command):
    np.savetxt("g.txt", jc.baselines.bch(127, 64).generator_matrix, "%d")
    printed = command("evaluate g.txt")
    assert all(one in printed for one in ("[127, 64, at most 21]", "[127, 63, at most 22]"))


def test_a_design_replaces_only_itself(command, monkeypatch):
    for name in ("key.json", "key.txt", "key.h") * 2:
        command(f"{SMALL} --out {name}")
    before = Path("key.json").read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(
            "jaxcoset.designing.design.design_for", lambda *_, **__: pytest.fail("it searched")
        )
        assert "--force" in command(f"{SMALL} --seed 1 --out key.json", 2)
        assert "--force" in command("design --n 16 --k 4 --out key.txt", 2)
    assert "key.new-1.h" in command("design --n 7 --k 3 --out key.h", 2)
    assert Path("key.json").read_bytes() == before
    command(f"{SMALL} --seed 1 --out key.json --force")
    assert Path("key.json").read_bytes() != before


def test_a_design_may_improve_a_files_own_code(command):
    np.savetxt("h.txt", np.eye(4, 15), "%d")
    command("design --start h.txt --parity-check --eps 0.8 --out h.txt --write-parity-check")
    assert jc.evaluate(jc.read_code("h.txt")).lightest_weight == 8


def test_other_content_is_kept(command):
    command(f"{SMALL} --out code.json")
    Path("paper.tex").write_text("\\documentclass{article}")
    scipy.io.savemat("w.mat", {"G": np.eye(3, 7), "notes": "mine"})
    for job in (
        "convert code.json paper.tex",
        "convert w.mat w.mat",
        "design --start w.mat --out w.mat",
        "catalogue --n 64 --kappa 8 --out code.json",
        "sweep --n 3:4 --k 1 --table paper.tex",
    ):
        assert "--force" in command(job, 2)
    assert (Path("paper.tex").stat().st_size, scipy.io.loadmat("w.mat")["notes"]) == (23, "mine")


def test_a_header_gets_a_code_that_it_can_decode(command):
    link = "design --k 32 --eve bsc:0.35 --bob bsc:0.001 --leak 1e-6 --error 1e-6"
    assert "polar outer code" in command(f"{link} --out link.h")
    assert "link_receive(" in Path("link.h").read_text()
    assert "only with a polar" in command(f"{link} --outer bch --out bch.h", 2)
    command(f"{link} --outer bch --out bch.json")
    assert "lose more words" in command("convert bch.json bch.h", 2)
    command("convert bch.json bch.h --force")
    assert "loses or mistakes" not in " ".join(Path("bch.h").read_text().replace("*", "").split())


@pytest.mark.slow
def test_a_missed_distance_keeps_the_best_code(command):
    assert "best.json" in command(
        "design --n 32 --k 18 --distance 7 --effort 0.01 --out best.json", 2
    )
    assert jc.evaluate(jc.read_code("best.json"), 1).lightest_weight >= 5


class Gone(io.StringIO):
    """A terminal that was closed."""

    def isatty(self):
        return True

    def write(self, text):
        raise OSError(errno.EIO, "Input/output error")


def test_a_closed_terminal_loses_nothing(command, monkeypatch):
    monkeypatch.setattr("jaxcoset.support.progress._QUIET_SECONDS", 0)
    monkeypatch.setattr("jaxcoset.cli.dispatch._drop_output", lambda: None)
    monkeypatch.setenv("TERM", "xterm")
    for stream in ("stdout", "stderr"):
        monkeypatch.setattr(sys, stream, Gone())
    command("design --n 12 --k 5 --effort 0.2 --out code.json", 2)
    command("sweep --n 3:4 --k 1 --table table.csv --plot plot.svg", 2)
    assert (jc.read_code("code.json").n, Path("table.csv").read_text().count("\n")) == (12, 3)
    assert Path("plot.svg").exists()


def test_an_interrupted_sweep_writes_its_table_beside_the_old_one(command, monkeypatch):
    command("sweep --n 3:4 --k 1 --table table.csv")
    whole, pressed = Path("table.csv").read_text(), []

    def press_once(share):
        if share > 0.9 and not pressed:
            pressed.append(share)
            raise KeyboardInterrupt

    monkeypatch.setattr("jaxcoset.designing.sweep.progress_bar", lambda *_: nullcontext(press_once))
    command("sweep --n 3:4 --k 1 --table table.csv", 130)
    assert Path("table.csv").read_text() == whole == Path("table.interrupted-1.csv").read_text()


@pytest.mark.parametrize("mode", [0o777, 0o770, 0o700])
def test_a_cache_that_others_can_write_is_not_used(mode, tmp_path, monkeypatch):
    from jaxcoset.cli.cache import enable_compilation_cache

    (folder := tmp_path / "cache").mkdir()
    folder.chmod(mode)
    settings = {}
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(folder))
    monkeypatch.setattr("jax.config.update", settings.__setitem__)
    enable_compilation_cache()
    assert settings.get("jax_enable_compilation_cache", True) == (mode == 0o700)
