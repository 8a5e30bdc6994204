import pickle
import shutil

import jax
import numpy as np
import optax
import pytest

import jaxcoset as jc
from tests.brute_force import ROOT, weights_of


def test_pickles_of_the_first_release_load():
    old = pickle.loads((ROOT / "tests" / "fixtures" / "release1.pickle").read_bytes())
    assert old["code"] == jc.CosetCode([[1, 0, 1, 1], [0, 1, 1, 0]])
    assert old["code"].decode(old["code"].encode([1, 0])).tolist() == [1, 0]
    assert not old["code"].generator_matrix.flags.writeable
    assert old["report"].chi2 == pytest.approx(jc.evaluate(old["code"], [0.25, 0.5]).chi2)
    assert old["report"].leak_distribution.sum(axis=1) == pytest.approx([1, 1])
    assert (old["sampled"].exact["chi2"], old["sampled"].exact["equivocation_loss"]) == (
        True,
        False,
    )
    for name, kind in {
        "report": jc.Report,
        "sampled": jc.Report,
        "design": jc.Design,
        "comparison": jc.Comparison,
    }.items():
        assert isinstance(old[name], kind)
        assert "chi2 divergence" in str(old[name])
    assert (old["simulation"].trials, old["simulation"].bob_errors) == (100, None)
    assert old["path"].status == jc.DescentStatus.CORNER
    assert old["entry"].code.n == 16
    assert isinstance(old["bounds"][0], jc.Bound)


def test_pickles_of_the_second_release_load():
    old = pickle.loads((ROOT / "tests" / "fixtures" / "release2.pickle").read_bytes())
    link, plain = old["link"], old["design"]
    assert (link.code, link.bob, link.error_evidence) == (
        old["nested"],
        jc.BinarySymmetric(0.01),
        "exact",
    )
    llrs = 1 - 2.0 * (link.code.encode([1, 0, 1, 1]) ^ (np.arange(31) == 5))
    assert link.code.receive(llrs).messages.tolist() == [1, 0, 1, 1]
    assert plain.code.decode(plain.code.encode([0, 1, 1, 0])).tolist() == [0, 1, 1, 0]
    assert plain.value == pytest.approx(jc.evaluate(old["code"], eve=plain.eve, samples=64).chi2)
    assert "Bob, on bsc:0.01" in str(link)
    for name in ("design", "report", "comparison"):
        assert "chi2 divergence" in str(old[name])
    assert "bob_errors=65" in repr(old["simulation"])
    assert (old["path"].status, old["entry"].code.n) == (old["status"], 16)


@pytest.fixture(scope="module")
def release3():
    return pickle.loads((ROOT / "tests" / "fixtures" / "release3.pickle").read_bytes())


def test_pickles_of_the_third_release_load(release3):
    for name in ("polar", "bch", "random"):
        code, message = release3[name].code, [1, 0, 1, 1] * (release3[name].code.k // 4)
        llrs = 3 - 6.0 * code.encode(message)
        llrs[5] *= 0 if name == "random" else -1
        assert code.receive(llrs).messages.tolist() == message
        assert f"{name} outer code" in str(release3[name])
    assert release3["design"].value == pytest.approx(jc.evaluate(release3["design"].code).chi2)
    assert release3["design"].min_entropy_loss_bound is None
    for name, phrase in {"layer": "frame", "race": "adam", "comparison": "search"}.items():
        assert phrase in str(release3[name])
    assert isinstance(release3["leakage"], jc.baselines.RandomLeakage)
    assert release3["path"].status == jc.DescentStatus.CORNER


@pytest.mark.slow
def test_solver_states_of_the_third_release_resume(release3):
    annealed = jc.annealed_momentum(jax.random.key(0), 60)
    solvers = release3["solvers"] | {
        "annealed": jc.optax_solver(jc.chi2, annealed, 20, 6, 0.7, steps=60)
    }
    for name, state in release3["states"].items():
        for _ in range(3):
            state, _ = solvers[name].step(state)
        np.testing.assert_allclose(state.q, release3["next"][name], atol=1e-5)


@pytest.mark.slow
def test_solver_states_of_the_fourth_release_resume():
    old = pickle.loads((ROOT / "tests" / "fixtures" / "release4.pickle").read_bytes())
    annealed, adam = jc.annealed_momentum(jax.random.key(0), 60), optax.adam(0.1)
    solvers = old["solvers"] | {
        "annealed": jc.optax_solver(jc.chi2, annealed, 20, 6, 0.7, steps=60),
        "tied": jc.optax_solver(
            jc.chi2, adam, 20, 6, 0.7, steps=60, symmetry=jc.random_symmetry(6, 20)
        ),
    }
    for name, state in old["states"].items():
        for _ in range(3):
            state, _ = solvers[name].step(state)
        np.testing.assert_allclose(state.q, old["next"][name], atol=1e-5)
    assert (old["symmetry"].orbit_of == jc.random_symmetry(6, 20).orbit_of).all()
    assert (old["design"].distance, old["report"].weight_counts.sum()) == (
        None,
        2 ** old["report"].k,
    )
    assert all("chi2 divergence" in str(old[name]) for name in ("design", "report"))
    assert "kappa = 4" in str(old["race"])


@pytest.fixture(scope="module")
def release5():
    return pickle.loads((ROOT / "tests" / "fixtures" / "release5.pickle").read_bytes())


def test_pickles_of_the_fifth_release_load(release5):
    for name, (messages, llrs) in release5["sent"].items():
        received = release5[name].code.receive(llrs)
        assert received.ok.all()
        np.testing.assert_array_equal(received.messages, messages)
    for name, phrase in {
        "sweep": "upper bound",
        "distance": "[24, 8, 8]",
        "design": "chi2 divergence",
        "uneven": "burst",
        "layer": "frame",
        "sampled": "at most 0.05",
        "report": "chi2 divergence",
        "comparison": "search",
        "race": "adam",
    }.items():
        assert phrase in str(release5[name])
    played, found = release5["simulation"], release5["annealed"]
    assert (played.trials, played.bob_errors > 50, played.eve_is_optimal) == (100, True, False)
    assert found.value == pytest.approx(np.log((0.2 ** weights_of(found.matrix)).sum()))
    assert (release5["entry"].code.k, release5["paper_entry"].code.n) == (10, 16)
    assert jc.round_to_code(release5["corner"].q, 20).kappa == 7
    assert float(release5["objective"](np.ones(1), np.ones(1))) == pytest.approx(np.log(0.2))


@pytest.mark.slow
def test_solver_states_and_tables_of_the_fifth_release_go_on(release5):
    solvers = release5["solvers"] | {
        "adam": jc.optax_solver(jc.chi2, optax.adam(0.1), 20, 6, 0.7, steps=60)
    }
    for name, state in release5["states"].items():
        for _ in range(3):
            state, _ = solvers[name].step(state)
        np.testing.assert_allclose(state.q, release5["next"][name], atol=1e-5)
    found = jc.anneal_under(release5["tables"], release5["objective"], 20, jax.random.key(0))
    assert found.value <= release5["corner"].value + 0.1


def test_a_byte_stream_and_a_sweep_of_the_fifth_release_open(tmp_path):
    fixtures = ROOT / "tests" / "fixtures"
    code, stream = (
        jc.read_code(fixtures / "stream5.json"),
        np.fromfile(fixtures / "stream5.bin", np.uint8),
    )
    words = np.unpackbits(stream.reshape(-1, -(-code.n // 8)), axis=1, count=code.n)
    assert code.decode_bytes(words) == b"kept for good"
    folder = shutil.copytree(fixtures / "sweep5", tmp_path / "sweep")
    found = jc.sweep(range(20, 23), k=7, metric="distance", folder=folder, effort=0.25)
    assert [one.distance for one in found.designs] == [8, 8, 8]
    assert found.designs[0].code == jc.read_code(fixtures / "sweep5" / "n20.json")
