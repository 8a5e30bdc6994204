import numpy as np
import pytest

import jaxcoset as jc
from jaxcoset.reference.published import published_rows


def test_holds_every_row_and_loses_in_none():
    entries = {(entry.metric, entry.kappa, entry.n): entry for entry in jc.catalogue()}
    assert entries.keys() == published_rows().keys()
    for key, row in published_rows().items():
        assert entries[key].value <= row["best"] + row["tolerance"]


def test_values_are_those_of_the_codes():
    for entry in jc.catalogue():
        code = entry.code
        assert (code.n, code.kappa) == (entry.n, entry.kappa)
        if entry.metric == "chi2":
            eps, messages = (
                code.k / code.n,
                np.arange(2**code.kappa)[:, None] >> np.arange(code.kappa)[None] & 1,
            )
            weights = (messages.astype(np.float32) @ code.generator_matrix).astype(np.int16) & 1
            total = ((eps / (2 - eps)) ** weights.sum(axis=1)).sum()
            assert (2 - eps) ** code.n / 2**code.kappa * total - 1 == pytest.approx(
                entry.value, rel=1e-11
            )
        elif entry.kappa < 10:
            assert jc.evaluate(code).equivocation_loss == pytest.approx(entry.value, rel=1e-12)


def test_a_missing_size_points_to_design():
    with pytest.raises(jc.InputError, match="use design"):
        jc.catalogue(65, 8)
