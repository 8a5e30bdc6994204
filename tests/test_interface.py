"""What later releases must keep, and what the manual must cover."""

import ast
import dataclasses
import graphlib
import inspect
import json
import pickle
import re
import subprocess
import sys
from functools import cached_property
from types import FunctionType, MethodType

import jax
import numpy as np
import optax
import pytest
import typer

import jaxcoset as jc
from jaxcoset import cli
from jaxcoset.cli import design_commands, dispatch
from tests.brute_force import ROOT

PUBLIC = {name: getattr(jc, name) for name in jc.__all__}
PUBLIC |= {f"baselines.{name}": getattr(jc.baselines, name) for name in jc.baselines.__all__}
PUBLIC |= {f"plots.{name}": getattr(jc.plots, name) for name in jc.plots.__all__}
CONSTRUCTED = (
    jc.CosetCode,
    jc.NestedCode,
    jc.Erasure,
    jc.BinarySymmetric,
    jc.Gaussian,
    jc.Rayleigh,
    jc.Modulated,
    jc.Discrete,
    jc.UnevenErasure,
)
JSON_COMMANDS = [
    "design --n 4 --kappa 3",
    "evaluate {code}",
    "simulate {code} --trials 9",
    "compare --n 3 --kappa 2",
    "catalogue --n 64",
    "catalogue --n 64 --metric distance",
    "sweep --n 3:4 --k 1",
]


def members(value):
    own = [base for base in value.__mro__ if base.__module__.startswith("jaxcoset")]
    names = [name for base in own for name in vars(base)]
    if dataclasses.is_dataclass(value):
        names += [field.name for field in dataclasses.fields(value)]
    return sorted({name for name in names if not name.startswith("_")})


def parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = place if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else "keyword"
        default = (
            ""
            if parameter.default is parameter.empty
            else f" = {getattr(parameter.default, '__name__', repr(parameter.default))}"
        )
        yield f"{name}({position}: {parameter.name}{default})"


def json_keys(prefix, value):
    if isinstance(value, list) and value:
        yield from json_keys(prefix, value[0])
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{prefix}.{key}"
            yield from json_keys(f"{prefix}.{key}", item)


def interface(capsys):
    """One line for each promise, so that additions break nothing."""
    for name, value in PUBLIC.items():
        yield name
        if inspect.isfunction(value) or value in CONSTRUCTED:
            yield from parameters(name, value)
        for member in members(value) if inspect.isclass(value) else ():
            yield f"{name}.{member}"
            if isinstance(getattr(value, member, None), FunctionType | MethodType):
                yield from parameters(f"{name}.{member}", getattr(value, member))
    for name, command in typer.main.get_command(dispatch.app).commands.items():
        yield from (
            f"jaxcoset {name} {flag}"
            for parameter in command.params
            for flag in parameter.opts
            if flag[0] == "-"
        )
    for command in JSON_COMMANDS:
        cli.run(
            [word.format(code=ROOT / "tests" / "samples" / "plain.txt") for word in command.split()]
            + ["--json"]
        )
        yield from json_keys(f"{command.split()[0]} --json ", json.loads(capsys.readouterr().out))


def test_the_interface_is_the_pinned_one(capsys, monkeypatch):
    monkeypatch.setattr(design_commands, "enable_compilation_cache", lambda: None)
    pinned = set((ROOT / "tests" / "fixtures" / "interface.txt").read_text().splitlines())
    current = set(interface(capsys))
    # A parameter that was required may gain a default.
    relaxed = {line.replace(" = None)", ")") for line in current}
    assert not pinned - current - relaxed, "these were released, and must stay"
    assert not current - pinned, "add these to interface.txt if they are meant to be public"


def functions():
    for name, value in PUBLIC.items():
        if inspect.isfunction(value):
            yield name, value
        for member in members(value) if inspect.isclass(value) else ():
            if isinstance(method := getattr(value, member, None), FunctionType | MethodType):
                yield f"{name}.{member}", method


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_is_documented(name):
    manual, value = (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), PUBLIC[name]
    assert re.search(rf"[`.]{name.split('.')[-1]}[`(]", manual)
    for member in members(value) if inspect.isclass(value) else ():
        is_listed = re.search(rf"^ +{member.removeprefix('log2_')}: ", value.__doc__, re.MULTILINE)
        attribute = inspect.getattr_static(value, member, None)
        is_described = isinstance(
            attribute, property | cached_property | FunctionType | classmethod
        )
        assert is_listed or (is_described and attribute.__doc__), member


@pytest.mark.parametrize(("name", "function"), list(functions()))
def test_every_function_has_arguments_results_and_an_example(name, function):
    assert all(part in function.__doc__ for part in ("Args:", "Returns:", ">>> "))
    for parameter in set(inspect.signature(function).parameters) - {"self"}:
        assert re.search(rf"^ +(\w+, )*\**{parameter}(, \w+)*: ", function.__doc__, re.MULTILINE), (
            parameter
        )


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


def test_no_module_uses_anothers_underscored_members():
    for path in (ROOT / "jaxcoset").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(text := path.read_text(encoding="utf-8"))))
        for node in nodes:
            if isinstance(node, ast.ImportFrom):
                assert not any(re.match("_[a-zA-Z]", one.name) for one in node.names), path
            # forks.py reads JAX's state, for which JAX has no public name.
            if (
                isinstance(node, ast.Attribute)
                and re.match("_[a-z]", node.attr)
                and path.stem != "forks"
            ):
                is_own = getattr(node.value, "id", "") in ("self", "cls")
                is_defined_here = re.search(
                    rf"(def |^    |self\.){node.attr}\b", text, re.MULTILINE
                )
                assert is_own or is_defined_here or node.attr in ("_replace", "_asdict", "_exit"), (
                    path,
                    node.attr,
                )


def test_no_two_files_share_a_name():
    names = [path.name for path in (ROOT / "jaxcoset").rglob("[!_]*.py")]
    assert len(names) == len(set(names))


def test_results_can_be_pickled():
    code = jc.NestedCode([[1, 1, 1, 1, 0, 0]], [[0, 0, 1, 1, 1, 1]], provenance={"by": "hand"})
    results = (
        jc.evaluate(code, progress=True),
        jc.design(7, 3, progress=True),
        jc.simulate(code, bob=jc.Erasure(0.5), trials=9),
    )
    twin, report, found, played = pickle.loads(pickle.dumps((code, *results)))
    assert (twin, twin.provenance, twin.base_generator.flags.writeable) == (
        code,
        {"by": "hand"},
        False,
    )
    assert (str(report), str(found), played.bob_errors) == (
        str(results[0]),
        str(results[1]),
        results[2].bob_errors,
    )


@pytest.mark.slow
def test_a_type_checker_sees_real_types(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "user.py").write_text(
        "import jaxcoset as jc\n"
        "code = jc.CosetCode([[1, 1, 1]])\n"
        "report: jc.Report = jc.evaluate(code, [0.1, 0.2])\n"
        "jc.plots.leakage(jc.evaluate(code, eve=[jc.Gaussian(0), jc.Rayleigh(1)]))\n"
        "jc.chi2([0.5, 0.25, 0.25], 4, 0.5)\n"
        "wrong: str = jc.design(8, k=2, eps=[0.5]).value\n"
        "jc.desing\n"
        "jc.design(8, k=2).code.receive\n"
        "jc.design(8, k=2, bob=jc.Erasure(0.1)).code.receive([1.0] * 8)\n"
        "also_wrong: str = jc.evaluate(code, 0.5).chi2\n"
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(tmp_path / "user.py")]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False).stdout
    assert re.findall(r"user.py:(\d+): error", printed) == ["6", "7", "8", "10"], printed


@pytest.mark.slow
def test_importing_changes_no_jax_setting():
    program = (
        "import jax; before = dict(jax.config.values); from jaxcoset import *;"
        "assert before.items() <= jax.config.values.items()"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_imports_run_one_way():
    rows = re.findall(
        r"^\| (\d) \| (.*?) \|",
        (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8"),
        re.MULTILINE,
    )
    layers = {name: int(layer) for layer, names in rows for name in re.findall(r"`(\w+)`", names)}
    for path in (ROOT / "jaxcoset").rglob("*.py"):
        own = path.relative_to(ROOT / "jaxcoset").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if (
                isinstance(node, ast.ImportFrom)
                and node.module.startswith("jaxcoset")
                and own[0] != "_"
            ):
                imported = node.module.split(".")[1:2] or [alias.name for alias in node.names]
                assert all(layers[name] <= layers[own] for name in imported), (path, imported)


def test_no_modules_import_each_other():
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "jaxcoset").rglob("*.py")
    }
    imports = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module in paths:
                named = (f"{node.module}.{alias.name}" for alias in node.names)
                imports[name] |= {one if one in paths else node.module for one in named}
    assert "jaxcoset.channels" in imports["jaxcoset.designing.design"]
    graphlib.TopologicalSorter(imports).prepare()
