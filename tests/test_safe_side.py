"""Every printed limit is on the safe side, and no input is misread in silence."""

import errno
import importlib
import io
import itertools
import math
import re
import signal
import subprocess
import sys
import threading
import time
import warnings
from decimal import Decimal
from functools import partial

import jax
import mpmath
import numpy as np
import optax
import pytest
import threadpoolctl
from scipy.special import logsumexp

import jaxcoset as jc
from jaxcoset import cli
from jaxcoset.algebra import binomial, gallager
from jaxcoset.cli import dispatch
from jaxcoset.page import number
from tests.brute_force import ROOT

BSC, KEY = jc.BinarySymmetric, jax.random.key(0)
RUNS = np.loadtxt(ROOT / "tests" / "misreads" / "run_table.csv", int, delimiter=",", skiprows=1)


@pytest.mark.slow
def test_a_correctors_promise_holds_at_the_printed_min_entropy():
    found = jc.design(k=5, eve=BSC(1 - 2**-0.99994), min_entropy_loss=1e-6, effort=0.02)
    entropy = float(re.search(r"min-entropy of at least ([\d.]+) each", str(found))[1])
    promised = float(re.search(r"at most (\S+) bits", str(found))[1])
    messages = np.array(list(itertools.product([0, 1], repeat=5)))[1:]
    weights = (messages @ found.code.parity_check_matrix % 2).sum(axis=1)
    assert math.log2(1 + ((2 ** (1 - entropy) - 1) ** weights).sum()) <= promised


def test_printed_limits_hold_the_computed_ones():
    eve = jc.Modulated("qam16", 5)
    report = jc.evaluate(jc.design(fec=(1944, 1620), eve=eve, leak=0.3).code, eve=eve)
    lower, upper = re.search(
        r"equivocation \(bits\) +> (\S+) .*at most (\S+)", str(report)
    ).groups()
    assert float(lower) <= report.lower_bounds["equivocation"] < 1.001 * float(lower)
    assert float(upper) >= report.upper_bounds["equivocation"]
    assert [number(33465.2, digits=4, **{way: True}) for way in ("round_down", "round_up")] == [
        "3.346e+04",
        "3.347e+04",
    ]
    assert Decimal(number(0.0, -5000.5, 3, round_down=True)) < Decimal(2) ** Decimal("-5000.5")


def test_an_assumed_channel_rounds_inward():
    assert "eps = 0.3333333334." in str(jc.design(3, k=1))


@pytest.mark.parametrize("levels", [2, 4, 16])
@pytest.mark.parametrize("spacing", [0.05, 0.5, 1.0, 1.5, 2.0, 3.3, 4.0, 6.0])
def test_the_grid_is_never_below_a_fine_integral(levels, spacing):
    # Some spacings are multiples of the grid's step, so that every kink falls on a node.
    centres = spacing * (np.arange(levels) - (levels - 1) / 2)
    z, step = np.linspace(centres[0] - 9, centres[-1] + 9, 20001, retstep=True)
    logs = -((z - centres[:, None]) ** 2) / 2 - math.log(2 * math.pi) / 2
    uniform = [
        logsumexp((1 - s) * logsumexp(logs / (1 - s), axis=0, b=1 / levels), b=step)
        for s in gallager._S
    ]
    limits = gallager.gaussian_log_g(tuple((centres / math.sqrt(2)).tolist()), 0.0)
    assert (limits >= np.array(uniform) - 1e-9).all()


def test_the_bound_for_256_qam_is_above_that_of_a_fine_grid():
    found = jc.design(fec=(16384, 16384), k=16, eve=jc.Modulated("qam256", 13.2736))
    assert -5078.85 <= found.log2_loss_bound < -5040


def test_several_channels_have_the_conditions_of_them_all():
    eves = [jc.Gaussian(-3), jc.Modulated("qam16", -20)]
    found = jc.design(fec=(1944, 1620), eve=eves, leak=2**-40)
    assert "FEC is linear" in str(found)
    assert "any FEC" not in str(found)
    assert "encoder is linear" in str(jc.evaluate(found.code, eve=eves))


def test_a_stored_promise_keeps_its_risk():
    found = jc.design(fec=(648, 540), eps=0.6, leak=1e-3, risk=0.9)
    (note,) = (one for one in jc.evaluate(found.code).warnings if "design promises" in one)
    assert 0.1 < found.risk <= float(re.search(r"all but (\S+) of", note)[1]) <= 0.9


def test_a_layers_chi2_limit_allows_for_flips():
    eve = BSC(0.3)
    report = jc.evaluate(jc.design(fec=(60, 60), k=1, eve=eve).code, eve=eve)
    loss = report.upper_bounds["equivocation_loss"]
    # One bit that is heard through flips with the bias t has chi2 = t^2.
    bias = mpmath.findroot(
        lambda t: (
            ((1 + t) * mpmath.log(1 + t) + (1 - t) * mpmath.log(1 - t)) / mpmath.log(4) - loss
        ),
        math.sqrt(1.4 * loss),
    )
    assert loss < bias**2 <= report.upper_bounds["chi2"]


def test_the_capacity_is_the_mean_over_fades():
    assert jc.Modulated("bpsk", 0, "frame").capacity == pytest.approx(
        jc.Rayleigh(0).capacity, abs=0.005
    )


@pytest.mark.slow
def test_only_a_proven_secrecy_capacity_is_stated():
    lopsided = str(jc.design(fec=(100, 100), k=90, eve=jc.Discrete([[1, 0], [0.5, 0.5]])))
    assert "secrecy capacity is at least" in lopsided
    assert "every code" not in lopsided
    mixed = jc.design(60, k=4, eve=jc.Erasure(0.8), bob=BSC(0.01), error=0.01)
    assert "secrecy capacity is at least" in str(mixed)


def test_a_bare_matrix_is_named_and_a_corrector_warns(tmp_path, capsys):
    code = jc.design(n=256, eve=BSC(0.3), min_entropy_loss=0.001).code
    jc.write_code(code, tmp_path / "c.json")
    command = ["convert", str(tmp_path / "c.json"), str(tmp_path / "c.csv")]
    assert cli.run(command) == 0
    printed = capsys.readouterr().out
    assert f"generator matrix G, {code.kappa} x 256" in printed
    assert "protects nothing" in printed
    assert cli.run([*command, "--write-parity-check"]) == 0
    assert capsys.readouterr().out.endswith(f"parity-check matrix H, {code.k} x 256.\n")


def test_one_eps_for_each_position_gets_a_warning():
    with pytest.warns(jc.InputWarning, match="one for each position") as caught:
        found = jc.design(4, k=1, eps=[0.5, 0.6, 0.7, 0.8125])
    assert caught[0].filename == __file__
    assert str(found).count("0.8125") == 1
    with pytest.warns(jc.InputWarning, match="one for each position"):
        jc.evaluate(found.code, [0.5, 0.6, 0.7, 0.8])


@pytest.mark.slow
def test_a_solver_refuses_the_state_of_another_length():
    shorter, longer = (jc.descent_solver(jc.chi2, n, 6, 0.7) for n in (40, 50))
    state = shorter.init(KEY)
    with pytest.raises(jc.InputError, match="another length"):
        longer.step(state)
    with pytest.raises(jc.InputError, match="kappa = 5"):
        jc.descent_solver(jc.chi2, 40, 5, 0.7).step(state)
    failed = jax.jit(longer.step)(state)[0]
    assert failed.done
    assert np.isnan(failed.q).all()


def test_both_docstrings_name_the_wrong_side():
    assert all("dual code" in one.__doc__ for one in (jc.round_to_code, jc.parity_check_chi2))


def test_runs_in_bits_get_a_hint():
    with pytest.warns(jc.InputWarning, match="factorial"):
        assert jc.CosetCode(RUNS).kappa == 4
    with warnings.catch_warnings(action="error"):
        assert jc.CosetCode(RUNS ^ RUNS[:1]).kappa == 3


@pytest.mark.parametrize("name", ["run_sheet.csv", "typeset_minus.txt", "design.oa"])
def test_a_table_of_runs_is_read_as_its_design(name):
    with pytest.warns(jc.InputWarning, match="8 runs"):
        code = jc.read_code(ROOT / "tests" / "misreads" / name)
    assert jc.evaluate(code).weight_counts.tolist() == [1, 0, 0, 7, 7, 0, 0, 1]  # Hamming's code


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (1 - 2 * RUNS[:-1], "no regular"),
        (1 - 2 * RUNS[[0, *range(8)]], "no regular"),
        (np.vstack([1 - 2 * RUNS, np.zeros(7, int)]), "line 9: entry 1 is '0'"),
        (1 - 2 * RUNS[:, :3], "full factorial"),
    ],
    ids=["lost", "repeated", "centre point", "full"],
)
def test_runs_that_are_no_regular_fraction_are_refused(rows, message, tmp_path):
    np.savetxt(tmp_path / "runs.csv", rows, "%d", ",")
    with pytest.raises(jc.InputError, match=message):
        jc.read_code(tmp_path / "runs.csv")


def test_an_eve_who_hears_nothing_needs_one_random_bit():
    found = jc.design(k=128, eve=BSC(0.5), bob=BSC(0.03), leak=2**-40, error=1e-6, outer="bch")
    assert (found.code.kappa <= 9, found.loss_bound, found.evidence) == (True, 0, "exact")
    assert "at most 0 bits" in str(found)
    assert jc.design(k=40, eps=1, leak=1e-9).code.n == 41


@pytest.mark.slow
def test_pure_functions_use_each_key_once():
    with jax.debug_key_reuse(True):
        keys = jax.random.split(jax.random.key(0), 5)
        annealed = jc.annealed_momentum(keys[0], 50)
        assert jc.descend(jc.chi2, 8, 4, 0.5, keys[1]).converged
        assert jc.optimize(jc.chi2, annealed, 8, 4, 0.5, keys[2], steps=50).converged
        tied = jax.jit(
            lambda key: jc.optimize(
                jc.chi2, optax.adam(0.1), 8, 4, 0.5, key, symmetry=jc.random_symmetry(4)
            )
        )
        assert tied(keys[3]).converged
        assert jc.descend_grid(jc.chi2, 8, 4, [0.5]).converged.all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jc.CosetCode([[1] * 8]).decode_bytes(b"abc"), "unpackbits$"),
        (lambda: BSC(0.64), "use 0.36"),
        (lambda: jc.design(n=4, eve=BSC(0.1), min_entropy_loss=1e-9), "min-entropy loss of"),
        (
            lambda: jc.optimize(lambda q, n, eps: q[0], optax.sgd(1), 8, 8, 0.5, KEY),
            "number of rows",
        ),
        (lambda: jc.optimize(lambda q: q[0], optax.sgd(1), 8, 4, 0.5, KEY), "three arguments"),
        (lambda: jc.Modulated("qpsk", range(10**30)), "subcarriers"),
        (lambda: jc.Modulated("qpsk", True), "snr_db"),
        (lambda: jc.Gaussian(np.True_), "snr_db"),
    ],
    ids=range(8),
)
def test_a_refusal_names_its_cause(call, message):
    with pytest.raises(jc.InputError, match=message):
        call()


@pytest.mark.parametrize("sizes", [[10**15, 1], [4, -1], [1.5, 1.5]])
def test_a_symmetry_built_by_hand_is_checked(sizes):
    symmetry = jc.Symmetry(np.array([0, 0, 1]), np.array(sizes))
    with pytest.raises(jc.InputError, match="symmetry"):
        jc.optax_solver(jc.chi2, optax.adam(0.1), 5, 2, 0.5, symmetry=symmetry)


def test_a_constellation_may_have_any_scale_and_long_sides():
    for scale in (1e-320, 1e308):
        assert jc.Modulated([scale, -scale], 0).capacity == jc.Modulated("bpsk", 0).capacity
    # No input of this power and peak carries more than a Gaussian one of that peak.
    assert 0.1 < 9 * jc.Modulated(np.arange(512) - 255.5, -10).capacity < math.log2(1 + 0.6) / 2


def test_a_large_table_reports_its_progress():
    shares, table = [], np.random.default_rng(0).dirichlet(np.ones(256), 128)
    jc.design(fec=(700, 700), eve=jc.Discrete(table), leak=1e-3, progress=shares.append)
    assert len({share for share in shares if 0 < share < 1}) >= 3


def test_factorials_need_no_long_double(monkeypatch):
    monkeypatch.setattr(np, "longdouble", np.float64)
    logs = binomial._log_factorials.__wrapped__(21)
    for n in (10, 4321, 10**6, 2**21 - 1):
        assert logs[n] == pytest.approx(float(mpmath.loggamma(n + 1)), rel=4e-16)


def test_a_pipe_that_closes_as_on_windows_is_no_error(monkeypatch):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(dispatch, "_drop_output", lambda: None)
    monkeypatch.setattr(sys, "stdout", Closed())
    assert cli.run(["--version"]) == 0


def test_matrix_market_states_the_kind_of_its_result(monkeypatch, tmp_path):
    scipy_io, asked = importlib.import_module("scipy.io"), []
    read = scipy_io.mmread
    monkeypatch.setattr(
        scipy_io, "mmread", lambda text, **how: asked.append(how) or read(text, **how)
    )
    jc.write_code(jc.CosetCode([[1, 1, 0], [0, 1, 1]]), tmp_path / "g.mtx")
    assert jc.read_code(tmp_path / "g.mtx").kappa == 2
    assert asked == [{"spmatrix": False}]


def test_designs_that_overlap_give_blas_its_threads_back():
    def blas_threads():
        return [
            one["num_threads"]
            for one in threadpoolctl.threadpool_info()
            if one["user_api"] == "blas"
        ]

    second_started, first_ended = threading.Event(), threading.Event()

    def wait_for_the_first(share):
        second_started.set()
        first_ended.wait(20)

    def start_the_second(share):
        if not second_started.is_set():
            second.start()
            second_started.wait(20)

    design = partial(jc.design, 12, 5, effort=1 / 8)
    second = threading.Thread(target=design, kwargs={"progress": wait_for_the_first})
    with threadpoolctl.threadpool_limits(2, "blas"):
        design(progress=start_the_second)
        first_ended.set()
        second.join()
        assert set(blas_threads()) == {2}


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
