"""Sweeps, their folders and tables, the catalogue of distances, and the files of a coding theorist."""

import csv
import errno
import json
import os
import pickle
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset import cli
from jaxcoset.reference.distances import stored_codes
from tests.brute_force import ROOT, columns_of, interrupt, rebuilt, weights_of

# The greatest distances for k = 3, by Griesmer's bound, which codes of this dimension meet.
LENGTHS, DISTANCES = range(6, 12), [3, 4, 4, 4, 5, 6]
SMALL = {"k": 3, "metric": "distance", "effort": 0.25}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_sweep_prints_writes_and_draws_its_table(tmp_path, capsys):
    flags = f"sweep --n 6:11 --k 3 --metric distance --effort 0.25 --out {tmp_path / 'k3'}".split()
    assert (
        cli.run([*flags, "--table", str(tmp_path / "t.csv"), "--plot", str(tmp_path / "t.png")])
        == 0
    )
    assert "upper bound" in capsys.readouterr().out
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert [int(row["distance"]) for row in rows] == DISTANCES
    for n, row in zip(LENGTHS, rows, strict=True):
        weights = weights_of(jc.read_code(tmp_path / "k3" / f"n{n}.json").parity_check_matrix)
        assert (weights == int(row["distance"])).sum() == int(row["words of that weight"])
    before = contents(tmp_path / "k3")
    found = jc.sweep(LENGTHS, folder=tmp_path / "k3", **SMALL)
    assert contents(tmp_path / "k3") == before
    assert found.designs[2].code == jc.read_code(tmp_path / "k3" / "n8.json")
    assert (found.table("latex").count(r"\\"), found.table().count("|\n")) == (7, 8)
    assert str(pickle.loads(pickle.dumps(found))) == str(found)


@pytest.mark.parametrize(
    "changes",
    [{"k": 4}, {"k": None, "kappa": 3}, {"metric": "equivocation_loss"}, {"eps": 0.6}],
    ids=str,
)
def test_the_folder_of_another_sweep_is_refused_and_not_touched(changes, tmp_path):
    jc.sweep([7], k=3, eps=0.5, folder=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(jc.InputError, match="holds a sweep with k = 3, metric = chi2"):
        jc.sweep([7, 8], **{"k": 3, "eps": 0.5, "folder": tmp_path} | changes)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": range(40, 10**30)}, "number of lengths"),
        ({"n": []}, "number of lengths"),
        ({"n": 40}, "several lengths"),
        ({"n": range(3, 9)}, "k must"),
        ({"n": [40, 2**21]}, "n must"),
        ({"n": [100, 400], "k": 30, "metric": "distance"}, "must count"),
        ({"n": [40], "method": "descent"}, "method"),
    ],
    ids=range(7),
)
def test_a_range_past_the_limits_is_refused_at_once(arguments, message, tmp_path):
    with pytest.raises(jc.InputError, match=message):
        jc.sweep(**{"k": 5, "folder": tmp_path / "new"} | arguments)
    assert not (tmp_path / "new").exists()


def test_a_full_disk_and_an_interrupt_damage_nothing(tmp_path, monkeypatch):
    with pytest.raises(jc.DesignInterrupted) as caught:
        jc.sweep(LENGTHS, folder=tmp_path, progress=interrupt_once(), **SMALL)
    assert caught.value.found.interrupted
    jc.write_code(jc.CosetCode.from_parity_check(np.eye(3, 9)), tmp_path / "n9.json")
    before = contents(tmp_path)

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(jc.InputError, match="No space"):
            jc.sweep(LENGTHS, folder=tmp_path, **SMALL)
    assert contents(tmp_path) == before
    assert [
        one.distance for one in jc.sweep(LENGTHS, folder=tmp_path, **SMALL).designs
    ] == DISTANCES


def interrupt_once():
    presses = iter([interrupt])
    return lambda share: next(presses, float)(share)


@pytest.mark.slow
def test_jobs_share_a_folder_and_go_on_after_a_kill(tmp_path):
    def job(seed, effort):
        flags = f"sweep --n 30:37 --k 8 --metric distance --seed {seed} --effort {effort} --out {tmp_path}"
        return subprocess.Popen(
            [sys.executable, "-m", "jaxcoset", *flags.split()], stdout=subprocess.DEVNULL
        )

    def state():
        files = {n: tmp_path / f"n{n}.json" for n in range(30, 38)}
        codes = {n: jc.read_code(path) for n, path in files.items() if path.exists()}
        work = json.loads((tmp_path / "sweep.json").read_text())["spent"] if codes else {}
        spent = {name: sum(row[2] for row in rows) for name, rows in work.items()}
        return {n: weights_of(code.parity_check_matrix).min() for n, code in codes.items()}, spent

    jobs, deadline = [job(seed, 1000) for seed in (0, 1)], time.monotonic() + 200
    while sum(one > 0 for one in state()[1].values()) < 2 and time.monotonic() < deadline:
        time.sleep(0.2)
    for one in jobs:
        one.kill()
        one.wait()
    distances, spent = state()
    assert job(0, effort := spent["seed 0"] / 8 + 0.5).wait() == 0
    later, more = state()
    assert all(later[n] >= distances[n] for n in range(30, 38))
    assert spent["seed 0"] < more["seed 0"] < 8 * effort + 1
    assert more["seed 1"] == spent["seed 1"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["chi2", "equivocation_loss"])
def test_a_sweep_of_distant_lengths_is_no_worse_than_design(metric):
    found = jc.sweep(range(16, 65, 24), kappa=7, metric=metric, effort=0.5)
    for one in found.designs:
        assert one.value == pytest.approx(getattr(jc.evaluate(one.code), metric))
        assert one.value <= jc.design(one.code.n, 7, metric=metric, effort=0.5).value
    assert len(jc.plots.sweep(found).lines) == 3


with open(ROOT / "experiments" / "data" / "above_the_table.csv") as file:
    ABOVE = [tuple(map(int, row)) for row in list(csv.reader(file))[1:]]


@pytest.mark.parametrize(
    ("n", "k", "distance", "known"),
    [pytest.param(*one, marks=[pytest.mark.slow] * (one[1] > 14)) for one in ABOVE],
)
def test_the_codes_above_the_table_have_their_distance(n, k, distance, known):
    (entry,) = jc.catalogue(n, k=k, metric="distance")
    assert entry.code.parity_check_matrix.shape == (k, n)
    assert weights_of(entry.code.parity_check_matrix).min() == entry.distance == distance > known


@pytest.mark.slow
def test_every_stored_code_and_some_that_follow_have_their_distance():
    for stored in stored_codes():
        points = np.array(rebuilt(stored.construction))
        matrix = points[None] >> np.arange(stored.k)[:, None] & 1
        assert (len(points), weights_of(matrix).min()) == (stored.n, stored.distance)
    entries = jc.catalogue(metric="distance")
    assert len(entries) == sum(256 - k for k in range(1, 21))
    for entry in entries[::29]:
        generator = entry.code.parity_check_matrix
        assert (generator.shape, weights_of(generator).min()) == (
            (entry.k, entry.n),
            entry.distance,
        )


def test_the_catalogue_serves_distances_only_when_asked(capsys):
    assert (ROOT / "jaxcoset" / "data" / "distances.json.gz").stat().st_size < 500_000
    assert {entry.metric for entry in jc.catalogue()} == {"chi2", "equivocation_loss"}
    (entry,) = jc.catalogue(206, k=9, metric="distance")
    assert rebuilt(entry.construction) == sorted(columns_of(entry.code.parity_check_matrix))
    assert cli.run(["catalogue", "--n", "24", "--k", "12", "--metric", "distance", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["codes"][0]["distance"] == 8
    with pytest.raises(jc.InputError, match="up to 256"):
        jc.catalogue(300, metric="distance")
    with pytest.raises(jc.DesignInterrupted) as caught:
        jc.design(206, k=9, metric="distance", progress=interrupt)
    assert "The catalogue has a better code, [206, 9, 100]" in str(caught.value.found)


@pytest.mark.parametrize("suffix", [".g", ".magma", ".sage", ".m", ".tex"])
def test_source_files_hold_the_codes_own_generator(suffix, tmp_path):
    code, path = jc.catalogue(24, k=7, metric="distance")[0].code, tmp_path / f"code{suffix}"
    jc.write_code(code, path)
    assert (
        jc.read_code(path, parity_check=False).generator_matrix == code.parity_check_matrix
    ).all()
    assert jc.read_code(path) == code


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("gap"), reason="it needs GAP with GUAVA")
def test_guava_confirms_the_codes_above_the_table(tmp_path):
    asked = ""
    for n, k, *_ in ABOVE:
        flags = f"catalogue --n {n} --k {k} --metric distance --out {tmp_path}/{n}_{k}.g"
        assert cli.run(flags.split()) == 0
        least = "PositionProperty(WeightDistribution(C), count -> count > 0, 1) - 1"
        asked += (
            f'Read("{n}_{k}.g");; Print(WordLength(C), " ", Dimension(C), " ", {least}, "\\n");\n'
        )
    done = subprocess.run(
        ["gap", "-q", "-b"], input=asked, cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.split()[-3 * len(ABOVE) :] == [
        str(one) for cell in ABOVE for one in cell[:3]
    ]


def test_a_csv_quotes_its_commas():
    rows = list(
        csv.reader(jc.sweep([3, 4], k=1, metric="guess_probability").table("csv").splitlines())
    )
    found = jc.sweep([3], k=1)
    found.designs[0].code._provenance["eve"] = ["erasure:0.2,0.3"]
    assert len(set(map(len, rows))) == 1
    assert list(csv.reader(found.table("csv").splitlines()))[1][3] == "erasure:0.2,0.3"


def test_a_sweep_at_one_rate_draws_the_gap(tmp_path):
    found = jc.sweep([4, 5], rate=0.4, metric="equivocation_loss", folder=tmp_path)
    assert [(one.code.k, one.eps) for one in found.designs] == [(2, 0.5), (2, 0.4)]
    gaps = [jc.evaluate(one.code).achievability_gap for one in found.designs]
    assert jc.plots.sweep(found, gap=True).lines[0].get_ydata() == pytest.approx(gaps)
    with pytest.raises(jc.InputError, match="name another folder"):
        jc.sweep([4], k=2, metric="equivocation_loss", folder=tmp_path)
    with pytest.raises(jc.InputError, match="k at n = 4"):
        jc.sweep([4], rate=0.01)


@pytest.mark.slow
def test_a_sweep_designs_sizes_that_cannot_be_counted(tmp_path):
    found = jc.sweep(
        [4, 80, 300], rate=0.5, metric="equivocation_loss", effort=0.02, folder=tmp_path
    )
    assert [jc.read_code(tmp_path / f"n{n}.json") for n in (4, 80, 300)] == [
        one.code for one in found.designs
    ]
    latex = found.table("latex")
    assert latex.count(r"\pm") == 2
    assert "chosen for its" in latex
    assert "At 1 of the 3 lengths the code is a random draw" in latex
    assert len(jc.plots.sweep(found, gap=True).containers) == 1
