"""Every optimizer of optax either finds a good code or is refused with a remedy."""

import inspect
import re
from functools import partial

import jax
import numpy as np
import optax
import pytest
from optax import contrib

import jaxcoset as jc

N, KAPPA, EPS = 32, 6, 26 / 32
RANDOM = jc.baselines.random_leakage(N, KAPPA, count=99).values


def is_optimizer(name, value):
    if not inspect.isfunction(value) or name.startswith(("scale_by", "_")):
        return False
    returns = str(inspect.signature(value).return_annotation)
    is_whole = value.__module__.endswith(("alias", "lookahead")) or "contrib" in value.__module__
    return "GradientTransformation" in returns and is_whole


BUILDERS = {
    name: value
    for module in (optax, contrib)
    for name, value in vars(module).items()
    if is_optimizer(name, value)
}
ADAM, SGD = optax.adam(0.03), optax.sgd(1.0, momentum=0.9)
ADVERSARY = optax.chain(contrib.normalize(), optax.sgd(0.01))
# Those that scale with the gradient need a rate near one. The rest take 0.03.
RATES = dict.fromkeys(["sgd", "adadelta", "lars", "schedule_free_sgd"], 1.0)
SPECIAL = {
    "lbfgs": optax.lbfgs,
    "optimistic_gradient_descent": lambda: optax.optimistic_gradient_descent(0.5),
    "polyak_sgd": optax.polyak_sgd,
    "momo": contrib.momo,
    "cocob": contrib.cocob,
    "dadapt_adamw": contrib.dadapt_adamw,
    "prodigy": contrib.prodigy,
    "noisy_sgd": lambda: optax.noisy_sgd(1.0, eta=1e-6, key=0),
    "lookahead": lambda: optax.lookahead(ADAM, 5, 0.5),
    "mechanize": lambda: contrib.mechanize(optax.adam(1.0)),
    "sam": lambda: contrib.sam(SGD, ADVERSARY),
    "sam, opaque": lambda: contrib.sam(SGD, ADVERSARY, opaque_mode=True),
    "schedule_free": lambda: contrib.schedule_free(optax.sgd(1.0), 1.0),
    "dpsgd": lambda: contrib.dpsgd(1.0, 1.0, 0.0, key=0),
    "differentially_private_aggregate": lambda: contrib.differentially_private_aggregate(1, 0, 0),
    "normalize": lambda: optax.chain(contrib.normalize(), optax.sgd(0.1)),
    "reduce_on_plateau": lambda: optax.chain(ADAM, contrib.reduce_on_plateau(patience=100)),
    "split_real_and_imaginary": lambda: contrib.split_real_and_imaginary(ADAM),
    "inject_hyperparams": lambda: optax.inject_hyperparams(optax.adam)(0.03),
    "injected schedule": lambda: optax.inject_hyperparams(optax.adam)(
        optax.linear_schedule(0.1, 0.01, 1000)
    ),
}
REFUSED = {
    "lookahead": "pass its fast optimizer",
    "dpsgd": "pass one that needs no batch",
    "differentially_private_aggregate": "pass one that needs no batch",
}
# One that works and one that is refused. The rest are slow tests.
QUICK = {"adam", "lookahead"}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in QUICK else pytest.mark.slow)
        for name in sorted(BUILDERS | SPECIAL)
    ],
)
def test_finds_a_good_code_or_is_refused(name):
    optimizer = SPECIAL[name]() if name in SPECIAL else BUILDERS[name](RATES.get(name, 0.03))

    def run(key):
        return jc.optimize(jc.chi2, optimizer, N, KAPPA, EPS, key)

    if name in REFUSED:
        with pytest.raises(jc.InputError, match=REFUSED[name]):
            run(jax.random.key(0))
        return
    paths = [run(jax.random.key(seed)) for seed in range(3)]
    assert [int(path.status) for path in paths] == [jc.DescentStatus.CORNER] * 3
    values = [jc.evaluate(jc.round_to_code(path.q, N)).chi2 for path in paths]
    assert np.median(values) < RANDOM.min()


@pytest.mark.slow
def test_a_normal_run_ends_on_a_corner():
    optimizer = optax.adam(0.1)
    for seed in range(6):
        path = jc.optimize(jc.chi2, optimizer, 20, 5, 0.75, jax.random.key(seed), steps=500)
        assert path.converged
        np.testing.assert_allclose(np.sort(20 * path.q), np.arange(31) >= 11, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("optimizer", [optax.adam, optax.inject_hyperparams(optax.adam)(9.0)])
def test_learning_rates_share_one_compilation(optimizer, float64, compiled):
    def objective(q, n, eps):
        return jc.chi2(q, n, eps)

    run = partial(jc.optimize, n=12, kappa=5, eps=0.6, steps=20, record_every=5)
    tuned = partial(run, objective, optimizer)
    tuned(key=jax.random.key(0), hyperparameters={"learning_rate": 0.01})
    assert compiled()
    path = tuned(key=jax.random.key(0), hyperparameters={"learning_rate": 0.1})
    assert not compiled()
    direct = run(jc.chi2, optax.adam(0.1), key=jax.random.key(0))
    np.testing.assert_allclose(path.history, direct.history, atol=1e-8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n": 10.5}, "n must be a whole number"),
        ({"optimizer": optax.adam}, "hyperparameters="),
        ({"hyperparameters": {"learning_rate": 1.0}}, "inject_hyperparams"),
        ({"optimizer": optax.adam, "hyperparameters": {"rate": 1.0}}, "cannot be built"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    arguments = {"optimizer": ADAM, "n": 10, "kappa": 4, "eps": 0.5} | changes
    with pytest.raises(jc.InputError, match=message):
        jc.optimize(jc.chi2, key=jax.random.key(0), **arguments)


def test_a_schedule_is_not_swept_in_silence():
    tuning, scheduled = {"learning_rate": 1.0}, SPECIAL["injected schedule"]()
    with pytest.raises(jc.InputError, match="is a schedule"):
        jc.optimize(jc.chi2, scheduled, 10, 4, 0.5, jax.random.key(0), hyperparameters=tuning)


@pytest.mark.parametrize("key", [1.8, 0, None, jax.random.split(jax.random.key(0))], ids=range(4))
def test_what_is_no_key_is_named(key):
    for call in (
        lambda: jc.annealed_momentum(key),
        lambda: jc.descent_transformation(8, key),
        lambda: jc.descend(jc.chi2, 8, 4, 0.5, key),
    ):
        with pytest.raises(jc.InputError, match="key must be one JAX random key"):
            call()


@pytest.mark.slow
def test_the_optimizers_of_the_docstrings_beat_random_codes():
    texts = (jc.optax_solver.__doc__, jc.optimize.__doc__, jc.Solver.step.__doc__)
    mean = jc.baselines.random_leakage(32, 7, count=2).exact_mean
    shown = set(re.findall(r"optax\.(\w+)\(([\d.]+)\)", "".join(texts)))
    assert shown
    for name, rate in shown:
        run = partial(jc.optimize, jc.chi2, getattr(optax, name)(float(rate)), 32, 7, 25 / 32)
        paths = jax.vmap(run)(jax.vmap(jax.random.key)(np.arange(8)))
        assert max(jc.evaluate(code).chi2 for code in jc.round_to_code(paths.q, 32)) < mean
