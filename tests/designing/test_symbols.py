"""Eve on a real radio."""

import json
import math

import numpy as np
import pytest
import scipy.integrate
import scipy.stats
from scipy.special import logsumexp

import jaxcoset as jc
from jaxcoset import cli
from jaxcoset.algebra import gallager
from jaxcoset.analysis import likelihood
from jaxcoset.channels import symbols
from jaxcoset.designing.frames import fitted_k
from tests.brute_force import ROOT, columns_of, rank

FRAME, LEAK = (1944, 1620), 2**-40
QAM = np.add.outer([-3, -1, 1, 3], [-3j, -1j, 1j, 3j]).ravel()


@pytest.mark.parametrize(
    ("eve", "expected"),
    [
        (jc.Modulated("bpsk", -3), 356),
        (jc.Modulated("psk8", 3), 382),
        (jc.Modulated("qam16", 0), 755),
        (jc.Modulated("qam16", 5), 353),
        (jc.Modulated(QAM[::-1, None].astype(np.complex64) / 7, 5), 353),
        (jc.Modulated(QAM * np.exp(0.3j), 5), 353),
        (jc.Modulated("qam16", 8), 47),
        (jc.Modulated("qam64", 10), 299),
        (jc.Modulated("qam64", [4, 6, 8, 10, 12, 14]), 361),
        (jc.Modulated("qam16", 2, antennas=2), 352),
        (jc.Modulated("qpsk", 0, fading="symbol"), 538),
        (jc.Modulated("qam16", 0, fading="symbol", antennas=2), 577),
        (jc.Modulated("bpsk", -18, fading="frame"), 496),
    ],
    ids=str,
)
def test_the_bits_that_fit_equal_those_of_an_independent_prototype(eve, expected):
    assert expected * 0.99 - 1 <= fitted_k([eve], FRAME, LEAK, 1e-3, None) <= expected * 1.005 + 1


@pytest.mark.parametrize(("n", "k", "seen", "share"), [(40, 16, 12, 0.692), (12, 5, 4, 0.64)])
def test_the_bound_is_tight_where_eve_sees_bits_without_noise(n, k, seen, share):
    # The chance that a uniform k-space meets the positions seen in b dimensions, by Gaussian binomials.
    def spaces(a, b):
        return math.prod((2 ** (a - i) - 1) / (2 ** (i + 1) - 1) for i in range(b))

    mean = sum(
        b * 2 ** ((seen - b) * (k - b)) * spaces(seen, b) * spaces(n - seen, k - b) / spaces(n, k)
        for b in range(min(seen, k) + 1)
    )
    frame = gallager.steady_frame(seen * gallager.log_g(np.eye(2), 1))
    for_any_messages = mean / (1 - 2**-k)
    assert for_any_messages / math.exp(frame.log_mean_loss(k, n - k)) == pytest.approx(
        share, rel=0.01
    )


def test_the_bound_holds_for_drawn_layers():
    # Behind the identity as an FEC, a channel that shows the first bit of each pair.
    eve, leaks = jc.Discrete(np.repeat(np.eye(2), 2, axis=0)), []
    for seed in range(300):
        checks = jc.design(fec=(12, 12), k=4, eps=0.5, seed=seed).code.parity_check_matrix
        leaks.append(4 - rank(columns_of(checks[:, 1::2])))
    bound = math.exp(symbols.log_mean_loss(eve, 12, 4, 8))
    assert bound / 4 < np.mean(leaks) < bound


@pytest.mark.parametrize("snr_db", [-20, -3, 3, 9])
def test_g_is_just_above_direct_quadrature(snr_db):
    # By symmetry, the uniform law is Eve's best on BPSK, and QPSK at 3 dB more is two of those.
    centre, exact = math.sqrt(2 * 10 ** (snr_db / 10)), []
    for s in gallager._S[1:]:

        def integrand(z, a=1 / (1 - s)):
            logs = scipy.stats.norm.logpdf(z, [centre, -centre])
            return math.exp((np.logaddexp(*(a * logs)) - math.log(2)) / a)

        exact.append(
            math.log(2 * scipy.integrate.quad(integrand, 0, centre + 12, points=[0.01])[0])
        )
    turned = tuple(complex(math.sqrt(2) * np.exp(1j * (0.4 + at * np.pi / 2))) for at in range(4))
    for found in (
        gallager.gaussian_log_g((-1.0, 1.0), snr_db),
        gallager.gaussian_log_g(turned, snr_db) / 2,
    ):
        assert (found[1:] >= np.array(exact) - 1e-9).all()
        np.testing.assert_allclose(found[1:], exact, rtol=0.03)


def test_interpolation_is_on_the_safe_side():
    points = (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j)  # on which the iteration is exact at once
    for snr_db in np.arange(-8.25, 20, 1.5):
        exact = gallager.modulated_frame(points, (snr_db,), None, 1, 17).log_products
        nearly_alike = tuple(snr_db - 1e-9 * np.arange(17))
        between = gallager.modulated_frame(points, nearly_alike, None, 1, 17).log_products
        assert (exact <= between + 1e-12).all()
        np.testing.assert_allclose(between, exact, rtol=0.01)


@pytest.mark.parametrize(
    ("snr_db", "kappa", "most_nats"), [(-3, 230, 6), (-3, 250, 8), (-10, 120, 15), (2, 390, 22)]
)
def test_the_bound_is_above_the_converse(snr_db, kappa, most_nats):
    least = likelihood.log_least_loss(jc.Gaussian(snr_db), 400, kappa)
    most = symbols.log_mean_loss(jc.Modulated("bpsk", snr_db), 400, 400 - kappa, kappa)
    assert least < most < least + most_nats


def test_capacities_equal_closed_forms():
    assert jc.Discrete([[1, 0], [0.5, 0.5]]).capacity == pytest.approx(math.log2(1.25), rel=1e-3)
    assert jc.Modulated("bpsk", 0, "symbol").capacity == pytest.approx(
        jc.Rayleigh(0).capacity, rel=0.01
    )


def test_a_layer_is_designed_saved_evaluated_and_drawn(tmp_path, capsys):
    flags = ["--eve", "qam16:0,2", "--fading", "symbol", "--antennas", "2"]
    out = str(tmp_path / "layer.json")
    assert cli.run(["design", "--fec", "1944,1620", "--leak", "2^-40", "--out", out, *flags]) == 0
    printed = capsys.readouterr().out
    for phrase in (
        "2 subcarriers",
        "fade independently",
        "any law of messages that does not depend",
    ):
        assert phrase in printed
    assert cli.run(["evaluate", out, "--json", "--eve", printed.split()[-1]]) == 0
    (result,) = json.loads(capsys.readouterr().out)["results"]
    assert (result["eps"], result["evidence"]["equivocation_loss"]) == (None, "ensemble")
    assert LEAK / 2 < result["equivocation_loss"] <= LEAK
    found = jc.design(fec=FRAME, eve=jc.Modulated("qam16", 5), leak=LEAK)
    for ax in (jc.plots.link(found), jc.plots.leakage(found.report)):
        assert "Es/N0" in ax.get_xlabel()


def test_an_old_layer_gets_limits_for_uniform_messages_only():
    code = jc.read_code(ROOT / "tests" / "fixtures" / "version3_frame.json")
    assert "uniformly random messages only" in str(jc.evaluate(code, eve=jc.Modulated("qpsk", -9)))


def test_where_nothing_fits_the_remedy_works():
    with pytest.raises(jc.InputError, match=r"Eve no better than qam16:8\.") as refusal:
        jc.design(fec=FRAME, eve=jc.Modulated("qam16", 12), leak=LEAK)
    snr_db = float(str(refusal.value).split("qam16:")[1].split(",")[0])
    assert fitted_k([jc.Modulated("qam16", snr_db)], FRAME, LEAK, 1e-3, None) >= 1


EVE = jc.Modulated("qam16", 5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jc.design(k=8, eve=EVE, leak=0.1), "fec="),
        (lambda: jc.design(k=8, eps=0.9, bob=EVE, leak=0.1, error=0.1), "fec="),
        (lambda: jc.evaluate(jc.CosetCode([[1, 1]]), eve=EVE), "fec="),
        (lambda: jc.simulate(jc.CosetCode([[1, 1]]), eve=EVE), "fec="),
        (lambda: jc.bounds(8, 4, eve=EVE), "fec="),
        (lambda: EVE.transmit([0, 1]), "fec="),
        (lambda: jc.design(fec=(1942, 1620), eve=EVE, leak=0.1), "whole symbols.*1944"),
        (lambda: jc.Modulated([1, -1, 1j], 0), "power of two"),
        (lambda: jc.Modulated([1, np.nan], 0), "NaN"),
        (lambda: jc.Modulated(np.exp(1j * np.arange(512)), 0), "256 points"),
        (lambda: jc.Modulated("qam16", [0, np.nan]), "snr_db"),
        (lambda: jc.Modulated("qam16", []), "subcarriers"),
        (lambda: jc.Modulated("qam16", 0, fading=True), "symbol, frame"),
        (lambda: jc.Modulated("qam16", 0, antennas=0), "antennas"),
        (lambda: jc.Discrete([[1, 0], [0.5, 0.4]]), "row 1.*0.9"),
        (lambda: jc.Discrete([[1, 0], [np.nan, 1]]), "NaN"),
        (lambda: jc.Discrete(np.eye(3)), "power of two"),
    ],
    ids=range(17),
)
def test_bad_input_is_named(call, message):
    with pytest.raises(jc.InputError, match=message):
        call()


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


def test_the_capacity_is_the_mean_over_fades():
    assert jc.Modulated("bpsk", 0, "frame").capacity == pytest.approx(
        jc.Rayleigh(0).capacity, abs=0.005
    )


def test_a_constellation_may_have_any_scale_and_long_sides():
    for scale in (1e-320, 1e308):
        assert jc.Modulated([scale, -scale], 0).capacity == jc.Modulated("bpsk", 0).capacity
    # No input of this power and peak carries more than a Gaussian one of that peak.
    assert 0.1 < 9 * jc.Modulated(np.arange(512) - 255.5, -10).capacity < math.log2(1 + 0.6) / 2


def test_a_large_table_reports_its_progress():
    shares, table = [], np.random.default_rng(0).dirichlet(np.ones(256), 128)
    jc.design(fec=(700, 700), eve=jc.Discrete(table), leak=1e-3, progress=shares.append)
    assert len({share for share in shares if 0 < share < 1}) >= 3
