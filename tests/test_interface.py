"""What later releases must keep, and what the manual must cover."""

import ast
import dataclasses
import graphlib
import pickle
import re
import subprocess
import sys

import pytest
import typer

import jaxcoset as jc
from jaxcoset.cli import dispatch
from tests.brute_force import ROOT

PUBLIC = {name: getattr(jc, name) for name in jc.__all__}
PUBLIC |= {f"baselines.{name}": getattr(jc.baselines, name) for name in jc.baselines.__all__}
PUBLIC |= {f"plots.{name}": getattr(jc.plots, name) for name in jc.plots.__all__}


def members(value):
    own = [base for base in value.__mro__ if base.__module__.startswith("jaxcoset")]
    names = [name for base in own for name in vars(base)]
    if dataclasses.is_dataclass(value):
        names += [field.name for field in dataclasses.fields(value)]
    return sorted({name for name in names if not name.startswith("_")})


def test_every_name_on_the_api_page_is_there():
    table = (
        (ROOT / "docs" / "api.md")
        .read_text(encoding="utf-8")
        .split("| job | names |")[1]
        .split("\n\n")[0]
    )
    methods = {one for value in (jc.CosetCode, jc.NestedCode) for one in members(value)}
    known = {name.removeprefix("baselines.") for name in PUBLIC} | methods
    assert set(re.findall(r"`([\w.]+)`", table)) - known == set()


def test_every_subcommand_on_the_api_page_is_there():
    named = re.findall(
        r"^\| `jaxcoset (\w+)", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), re.M
    )
    assert sorted(named) == sorted(typer.main.get_command(dispatch.app).commands)


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_is_on_the_api_page(name):
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert re.search(rf"[`.]{name.split('.')[-1]}[`(]", manual)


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
    assert "jaxcoset.channels.binary" in imports["jaxcoset.designing.design"]
    graphlib.TopologicalSorter(imports).prepare()
