import numpy as np
import optax
import pytest

import jaxcoset as jc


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
