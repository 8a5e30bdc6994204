import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import nullcontext

import jax
import numpy as np
import pytest
import scipy.stats

import jaxcoset as jc
from jaxcoset import cli
from jaxcoset.cli import design_commands, file_commands
from tests import brute_force
from tests.brute_force import SAMPLES

PLAIN = SAMPLES / "plain.txt"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for module in (design_commands, file_commands):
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
    printed = run("evaluate", SAMPLES / "padded.alist", "--generator").out
    assert "as a generator matrix: n = 14, k = 5, kappa = 9" in printed
    record = strict(run("evaluate", "--eps", 0, 0.5, 1, PLAIN, "--json").out)
    assert [result["eps"] for result in record["results"]] == [0, 0.5, 1]


def test_a_tiny_loss_is_not_printed_as_zero(run):
    designed = run("design", "--n", 900, "--k", 3, "--eps", 0.92, "--out", "code.json").out
    chi2 = re.search(r"this code +(\S+)e-564 ", designed)[1]
    printed = run(*designed.split("run: jaxcoset")[1].split()).out
    assert re.search(rf"equivocation loss \(bits\) +{chi2}e-564 +exact", printed)


@pytest.mark.slow
def test_a_rate_above_capacity_is_explained(run):
    printed = run("design", "--n", 24, "--kappa", 4, "--eps", 0.3).out
    assert (
        "above the secrecy capacity, 0.3, so every code of this size leaks at least 12.8 bits"
        in printed
    )
    assert "above the secrecy capacity" not in run("design", "--n", 24, "--kappa", 4).out


def test_python_prints_what_the_command_prints(run):
    assert str(jc.evaluate(jc.read_code(PLAIN))) in run("evaluate", PLAIN).out
    assert f"{jc.compare(7, 3)}\n" == run("compare", "--n", 7, "--kappa", 3).out
    printed = run("design", "--n", 7, "--kappa", 3).out.splitlines()
    assert str(jc.design(7, 3)).splitlines() == printed[:-2]


def test_a_designed_code_decodes_alike_from_a_plain_matrix(run):
    for name in ("code.json", "code.txt"):
        assert "Note" not in run("design", "--n", 24, "--k", 4, "--out", name).out
    messages = brute_force.random_matrix(4, 50, seed=0).T
    words = jc.read_code("code.json").encode(messages)
    assert (jc.read_code("code.txt").decode(words) == messages).all()
    assert "to other messages" in run("convert", PLAIN, "--parity-check", "g.txt", status=2).err


def test_an_unreachable_leak_is_refused_with_its_length_before_jax_loads():
    program = (
        "import sys; from jaxcoset import cli; cli.run(sys.argv[1:]); print('jax' in sys.modules)"
    )
    done = python(program, "design", "--k", "9000", "--eps", "0.5", "--leak", "2^-40")
    assert done.stdout == "False\n"
    assert (
        18000
        < int(re.search(r"needs n of at least (\d+), past the limit of 16384", done.stderr)[1])
        < 19500
    )


def test_a_closed_pipe_is_no_error():
    rates = [str(rate / 1000) for rate in range(1, 1000)]
    command = [sys.executable, "-m", "jaxcoset", "evaluate", str(PLAIN), "--eps", *rates]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_ctrl_c_during_the_imports_prints_no_traceback():
    program = """
import sys
from contextlib import nullcontext
class Interrupt:
    def find_spec(self, name, *_):
        if name == "typer":
            raise KeyboardInterrupt
sys.meta_path.insert(0, Interrupt())
from jaxcoset.cli import main
main()
"""
    done = python(program, "--help")
    assert (done.returncode, done.stderr) == (130, "")


@pytest.mark.slow
def test_a_damaged_cache_entry_is_replaced(tmp_path):
    program = (
        "from jaxcoset.cli.cache import enable_compilation_cache; enable_compilation_cache();"
        "import jax; print(jax.jit(jax.numpy.cos)(0.0))"
    )
    python(program, XDG_CACHE_HOME=str(tmp_path))
    (entry,) = tmp_path.glob("jaxcoset/jit_cos-*-cache")
    entry.write_bytes(b"damaged")
    done = python(program, XDG_CACHE_HOME=str(tmp_path))
    assert (done.stdout, done.stderr) == ("1.0\n", "")
    assert len(entry.read_bytes()) > 100


@pytest.mark.slow
def test_a_link_is_designed_and_then_used_in_a_fresh_process(run):
    request = "design --k 128 --eve bsc:0.25 --bob bsc:0.01 --leak 2^-40 --error 1e-6 --out link.json --json"
    record = strict(run(*request.split()).out)
    assert (record["n"], record["kappa"], record["evidence"]) == (488, 207, "ensemble")
    assert record["error_bound"] == pytest.approx(scipy.stats.binom.sf(18, 488, 0.01))
    assert record["provenance"]["loss_bound"] == record["loss_bound"] <= 2**-40
    program = (
        "import jaxcoset as jc, numpy as np; code = jc.read_code('link.json'); keys = np.eye(128, dtype=int);"
        "got = code.receive(jc.BinarySymmetric(0.01).transmit(code.encode(keys)));"
        "print(got.ok.all(), (got.messages == keys).all())"
    )
    assert python(program, PYTHONPATH=str(brute_force.ROOT)).stdout == "True True\n"


def test_simulate_plays_both_channels(run):
    jc.write_code(jc.NestedCode([[1, 1, 1, 1, 0, 0]], [[0, 0, 1, 1, 1, 1]]), "nested.json")
    arguments = (
        "simulate",
        "nested.json",
        "--eve",
        "bsc:0.3",
        "--bob",
        "erasure:0.5",
        "--trials",
        20000,
    )
    record = strict(run(*arguments, "--json").out)
    assert abs(record["success_rate"] - record["guess_probability"]) < 4 * record["standard_error"]
    # Bob fails if either codeword of the message 1 is erased.
    assert record["bob_error_rate"] == pytest.approx(2 * 0.5**4 - 0.5**6, abs=0.01)
    assert (record["read_as"], record["bob_undetected_errors"]) == ("nested", 0)
    assert f"Bob lost {record['bob_errors']}" in run(*arguments).out


def test_convert_simulate_and_catalogue(run):
    run("convert", PLAIN, "h.alist", "--generator", "--write-parity-check")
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
            for n, method in ((12, "search"), (16, "search"), (12, "descent"))
        ),
    ],
)
def test_plots_are_drawn(arguments, run, tmp_path):
    run(*arguments, "--plot", "picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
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
        ("compare --n 99999 --kappa 30", "at most 16384"),
        ("design --n 16385 --k 21", "at most 16384"),
        ("compare --n 9 --kappa 3 --eps 0.5 0.6", "one eps or eve"),
        ("simulate code.txt --eps 0.5 --eps 0.6", "one eps or eve"),
        ("design --k 8 --eps 0.5 --leak tiny", "2^-40"),
        ("design --k 8 --eps 0.5 --leak 2^-2000", "range of a float"),
        ("design --k 8 --leak 1e-3", "give eps or eve"),
        ("design --k 8 --n 20 --eve fsk:3", "awgn:-3"),
        ("design --k 8 --n 20 --eve bsc:0.7", "[0, 0.5]"),
        ("design --k 8 --n 20 --eve bsc:0.1 --eps 0.3", "not both"),
        (
            "design --k 8 --eve bsc:0.1 --bob bsc:0.1 --leak 1e-3 --error 1e-3",
            "no better than Eve's",
        ),
        ("design --k 8 --eve bsc:0.2 --bob bsc:0.01 --leak 1e-3", "bob and error go together"),
        (
            "design --k 8 --n 99 --eve bsc:0.2 --bob bsc:0.01 --error 0.1 --out a.txt",
            "save it as .json",
        ),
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


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [["--help"], ["design", "-h"], ["evaluate", str(PLAIN)]])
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
    pressing = nullcontext(lambda share: signal.raise_signal(signal.SIGINT))
    monkeypatch.setattr("jaxcoset.designing.design.progress_bar", lambda *_: pressing)
    if exists:
        (tmp_path / "code.json").write_text("old")
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        printed = run(
            "design",
            "--n",
            12,
            "--kappa",
            5,
            "--effort",
            1000,
            "--out",
            "code.json",
            "--force",
            status=130,
        ).out
    finally:
        signal.signal(signal.SIGINT, previous)
    assert "interrupted" in printed
    assert jc.read_code("code.interrupted-1.json" if exists else "code.json").provenance[
        "interrupted"
    ]
    assert not exists or (tmp_path / "code.json").read_text() == "old"


@pytest.mark.parametrize("command", ["evaluate", "simulate --trials 9"])
def test_the_default_channel_gets_a_note_on_the_designed_one(command, run):
    run("design", "--n", 12, "--k", 2, "--eve", "bsc:0.3", "--out", "code.json")
    printed = run(*command.split(), "code.json").out
    assert "pass --eve bsc:0.3" in printed
    assert "promises that Eve learns at most" in printed
    assert "designed for" not in run(*command.split(), "code.json", "--eve", "bsc:0.3").out
    assert "bsc:0.3" in jc.evaluate(jc.read_code("code.json")).warnings[0]


@pytest.mark.slow
def test_a_limit_that_is_looser_than_the_promise_is_explained(run):
    run("design", "--k", 256, "--eve", "awgn:-6", "--leak", "2^-40", "--out", "code.json")
    evaluate = ("evaluate", "code.json", "--samples", 1000, "--eve")
    assert "learns at most 9.1e-13 bits on awgn:-6" in run(*evaluate, "awgn:-6").out
    assert "promises" not in run(*evaluate, "awgn:-5").out


def test_a_promise_is_not_repeated_where_the_figures_refute_it():
    provenance = {"eve": ["erasure:0.5"], "loss_bound": 1e-9, "evidence": "ensemble"}
    leaky = jc.CosetCode(np.hstack([np.eye(20), np.zeros((20, 20))]), provenance=provenance)
    report = jc.evaluate(leaky, eps=0.5, samples=1000)
    assert 1 < report.lower_bounds["equivocation_loss"] < 10
    assert not any("promises" in note for note in report.warnings)


def test_the_mean_of_random_codes_says_which(run):
    for command in ("design", "compare"):
        assert "H has distinct nonzero columns" in run(command, "--n", 7, "--k", 3).out


@pytest.mark.parametrize("redirection", [">/dev/full", ">&-"])
def test_standard_output_that_is_full_or_closed_is_named(redirection):
    command = f'"{sys.executable}" -m jaxcoset --version {redirection}'
    done = subprocess.run(command, shell=True, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert re.fullmatch("jaxcoset: standard output [^\n]*\n", done.stderr)


BSC, KEY = jc.BinarySymmetric, jax.random.key(0)


def test_a_bare_matrix_is_named(tmp_path, capsys):
    code = jc.design(n=256, eve=BSC(0.3), min_entropy_loss=0.001).code
    jc.write_code(code, tmp_path / "c.json")
    command = ["convert", str(tmp_path / "c.json"), str(tmp_path / "c.csv")]
    assert cli.run([*command, "--force"]) == 0
    assert f"generator matrix G, {code.kappa} x 256" in capsys.readouterr().out
    assert cli.run([*command, "--write-parity-check", "--force"]) == 0
    assert capsys.readouterr().out.endswith(f"parity-check matrix H, {code.k} x 256.\n")
