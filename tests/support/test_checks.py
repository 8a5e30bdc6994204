import jax
import numpy as np
import optax
import pytest

import jaxcoset as jc

BSC, KEY = jc.BinarySymmetric, jax.random.key(0)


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
