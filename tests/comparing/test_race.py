import numpy as np
import optax
import pytest

import jaxcoset as jc
from jaxcoset.comparing.tuning import tuned_rate


@pytest.mark.slow
def test_a_race_over_rates_at_which_the_relaxed_chi2_is_negative(float64):
    assert jc.chi2(np.full(255, 1 / 255), 64, 0.95) < 0
    race = jc.compare_optimizers(
        {"adam": optax.adam(0.1)}, 64, 8, [0.875, 0.95], seeds=3, steps=300
    )
    assert (race.rows[-1].name, [row.failures for row in race.rows]) == ("random codes", [0, 0, 0])
    best = race.rows[0]
    assert best.best == pytest.approx(jc.evaluate(best.code, [0.875, 0.95]).chi2.prod() ** 0.5)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "kappa", "eps"), [(1000, 994, 0.8), (2000, 4, 0.5)])
def test_a_race_prints_what_a_float_cannot_hold(n, kappa, eps):
    race = jc.compare_optimizers({}, n, kappa, eps, tied=True, seeds=1, effort=0.1)
    log2 = jc.evaluate(race.rows[0].code, eps).log2_chi2
    assert f"e{np.floor(log2 * np.log10(2)):+.0f}" in str(race)
    assert race.rows[0].log2_rounded[0, -1] == pytest.approx(log2)
    assert np.isfinite(jc.plots.optimizers(race).get_ylim()).all()


@pytest.mark.slow
def test_a_tuned_optimizer_ends_alike_at_any_scale_of_its_rates():
    entrants = {
        f"{scale:g}": lambda rate, scale=scale: optax.rmsprop(scale * rate)
        for scale in (1, 1e3, 1e-7)
    }
    race = jc.compare_optimizers(entrants | {"still": optax.sgd(0.0)}, 24, 6, 0.75, steps=100)
    rows = {row.name: row for row in race.rows}
    assert rows["still"].learning_rate is None
    assert 0 < rows["paper's descent"].learning_rate < 1
    low, high = np.quantile(rows["1"].rounded[:, -1], [0, 1])
    for name in entrants:
        assert low * (1 - 1e-9) <= rows[name].median <= high * (1 + 1e-9) < rows["still"].median
        assert rows[name].gradients == 100
    assert "cannot be told from" in race.table("csv")
    ax = jc.plots.optimizers(race, seconds=True)
    assert (ax.get_xlabel(), ax.get_title()) == (
        "seconds",
        "chi2 divergence at n = 24, k = 18, eps = 0.75",
    )


@pytest.mark.parametrize("best", [1e-9, 0.3, 2e7])
def test_the_grid_widens_until_the_best_rate_is_inside(best):
    found = tuned_rate("it", lambda rate, _: rate, lambda rates: np.abs(np.log(rates / best)))
    assert found == pytest.approx(best, rel=0.13)


def test_an_optimizer_that_always_fails_has_no_best_rate():
    with pytest.raises(jc.InputError, match="it has no best rate"):
        tuned_rate("it", lambda rate, _: rate * np.nan, np.asarray)


@pytest.mark.slow
def test_a_tied_race_tunes_our_optimizer_too():
    race = jc.compare_optimizers({"adam": optax.adam}, 20, 5, 0.7, tied=True, seeds=2, effort=0.1)
    assert {row.name for row in race.rows if row.learning_rate} == {"adam", "our default"}
