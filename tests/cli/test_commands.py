import json
import os
import shutil
import signal
import subprocess
import sys

import pytest

import jaxcoset as jc
from jaxcoset import cli
from jaxcoset.jobs.makers import BySearch
from tests import brute_force
from tests.brute_force import SAMPLES

PLAIN = SAMPLES / "plain.txt"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for module in (cli.design, cli.compare):
        monkeypatch.setattr(module, "enable_compilation_cache", lambda: None)

    def run(*arguments, status=0):
        assert cli.run([str(argument) for argument in arguments]) == status
        return capsys.readouterr()

    return run


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def python(program, *arguments, **environment):
    return subprocess.run(
        [sys.executable, "-c", program, *arguments],
        capture_output=True,
        text=True,
        env=os.environ | environment,
        check=False,
    )


def test_design_saves_the_code_that_it_reports(run):
    printed = run("design", "--n", 12, "--kappa", 5, "--out", "code.json", "--json")
    record, code = strict(printed.out), jc.read_code("code.json")
    assert (record["n"], record["k"], record["kappa"], printed.err) == (12, 7, 5, "")
    (result,) = record["results"]
    for name, value in brute_force.figures(code.generator_matrix, 7 / 12).items():
        assert result[name] == pytest.approx(value)
    assert result["standard_errors"] == {}
    assert record["lower_bound"] <= record["value"] == result["chi2"] < record["random_mean"]
    assert strict(run("evaluate", "code.json", "--json").out)["results"] == record["results"]


def test_optimal_is_said_only_when_proven(run):
    assert "optimal" in run("design", "--n", 16, "--kappa", 5).out
    assert "optimal" not in run("design", "--n", 12, "--kappa", 5).out


def test_huge_values_print_and_stay_strict(run):
    arguments = ("design", "--n", 3000, "--kappa", 4, "--eps", 0.01)
    assert "e+895" in run(*arguments).out
    (result,) = strict(run(*arguments, "--json").out)["results"]
    assert (result["chi2"], round(result["log2_chi2"])) == (None, 2974)


def test_evaluate_says_how_it_read_and_takes_many_rates(run):
    printed = run("evaluate", SAMPLES / "padded.alist").out
    assert "as a generator matrix: n = 14, k = 5, kappa = 9" in printed
    assert "add --parity-check" in printed
    record = strict(run("evaluate", "--eps", 0, 0.5, 1, PLAIN, "--json").out)
    assert [result["eps"] for result in record["results"]] == [0, 0.5, 1]


def test_evaluate_prints_a_bound_when_nothing_leaked(run):
    jc.write_code(jc.baselines.reed_muller(128, 64), "rm.txt")
    printed = run("evaluate", "rm.txt", "--eps", 0.95, 0.5, "--samples", 500).out
    assert "95% upper bound" in printed
    assert "not to be trusted" in printed
    assert " 0 +/-" not in printed


def test_convert_simulate_and_catalogue(run):
    run("convert", PLAIN, "h.alist", "--write-parity-check")
    record = strict(run("simulate", "h.alist", "--parity-check", "--eps", 0.2, "--json").out)
    assert abs(record["success_rate"] - record["guess_probability"]) < 4 * record["standard_error"]
    assert len(strict(run("catalogue", "--json").out)["codes"]) == 120
    run("catalogue", "--n", 64, "--kappa", 8, "--out", "best.json")
    assert jc.read_code("best.json") == jc.catalogue(64, 8, "chi2")[0].code


def test_file_names_stay_plain_text(run, tmp_path):
    name = "_[red]$\\oops$\x1b[0m.txt"
    shutil.copy(PLAIN, name)
    printed = run(
        "compare", "--n", 14, "--kappa", 5, name, "--effort", 0.1, "--plot", "table.svg"
    ).out
    assert "_[red]$\\oops$\\x1b[0m.txt  " in printed
    assert "\x1b" not in printed
    assert "$\\oops$" in (tmp_path / "table.svg").read_text()
    rows = strict(run("compare", "--n", 14, "--kappa", 5, name, "--effort", 0.1, "--json").out)[
        "rows"
    ]
    assert name in [row["name"] for row in rows]


@pytest.mark.parametrize(
    "arguments",
    [
        ("evaluate", PLAIN),
        *(
            ("design", "--n", n, "--kappa", 5, "--method", method)
            for n, method in ((12, "best"), (16, "best"), (12, "descent"))
        ),
    ],
)
def test_plots_are_drawn(arguments, run, tmp_path):
    run(*arguments, "--plot", "picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("design --n 8 --kappa 8", "from 1 to 7"),
        ("design --n 8", "neither"),
        ("design --kappa 3", "--n"),
        ("design --n x --kappa 3", "--n"),
        ("design --n 8 --kappa 3 --eps nan", "eps"),
        ("design --n 8 --kappa 3 --eps 0.5 -1", "eps"),
        ("design --n 8 --kappa 3 --out missing/code.json", "does not exist"),
        ("design --n 8 --kappa 3 --plot picture.gif", ".png"),
        ("design --n 99999 --k 3 --out code.txt", "too large"),
        ("evaluate missing.txt", "no such file"),
        ("compare --n 99 --kappa 30", "at most 20"),
        ("catalogue --out code.json", "--n and --kappa"),
        ("desing", "No such command"),
    ],
)
def test_refusals_are_one_line_and_load_nothing_heavy(arguments, message):
    program = (
        "import sys; from jaxcoset import cli; status = cli.run(sys.argv[1:]);"
        "print({'jax', 'numpy'} & set(sys.modules)); sys.exit(status)"
    )
    done = python(program, *arguments.split())
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (2, "set()\n", 1)
    assert message in done.stderr


@pytest.mark.parametrize("arguments", [["--help"], ["design", "--help"], ["evaluate", str(PLAIN)]])
def test_help_and_evaluate_need_no_jax(arguments):
    done = python(
        "import sys; from jaxcoset import cli; sys.exit(cli.run(sys.argv[1:]) or 'jax' in sys.modules)",
        *arguments,
    )
    assert done.returncode == 0
    assert len(done.stdout.splitlines()) > 5


@pytest.mark.parametrize("writable", [True, False])
@pytest.mark.slow
def test_the_compilation_cache_is_used_or_skipped(writable, tmp_path):
    (tmp_path / "file").touch()
    home = tmp_path / ("cache" if writable else "file")
    done = python(
        "from jaxcoset.cli import main; main()",
        "design",
        "--n",
        "6",
        "--kappa",
        "3",
        "--method",
        "descent",
        XDG_CACHE_HOME=str(home),
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert bool(list(tmp_path.glob("*/jaxcoset/*"))) == writable


@pytest.mark.parametrize("exists", [False, True])
def test_ctrl_c_saves_the_best_code_and_spares_an_old_file(exists, run, tmp_path, monkeypatch):
    whole_run = BySearch.run

    def interrupted(self):
        for share in whole_run(self):
            signal.raise_signal(signal.SIGINT)
            yield share

    monkeypatch.setattr(BySearch, "run", interrupted)
    if exists:
        (tmp_path / "code.json").write_text("old")
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        printed = run(
            "design", "--n", 12, "--kappa", 5, "--effort", 1000, "--out", "code.json", status=130
        ).out
    finally:
        signal.signal(signal.SIGINT, previous)
    assert "interrupted" in printed
    assert jc.read_code("code.interrupted-1.json" if exists else "code.json").provenance[
        "interrupted"
    ]
    assert not exists or (tmp_path / "code.json").read_text() == "old"
