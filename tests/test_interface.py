"""What later releases must keep, and what the manual must cover."""

import ast
import dataclasses
import inspect
import json
import re
import subprocess
import sys
from types import FunctionType, MethodType

import pytest
import typer

import jaxcoset as jc
from jaxcoset import cli
from tests.brute_force import ROOT

PUBLIC = {name: getattr(jc, name) for name in jc.__all__}
PUBLIC |= {f"baselines.{name}": getattr(jc.baselines, name) for name in jc.baselines.__all__}
JSON_COMMANDS = [
    "design --n 4 --kappa 3",
    "evaluate {code}",
    "simulate {code} --trials 9",
    "compare --n 3 --kappa 2",
    "catalogue --n 64",
]


def members(value):
    names = (
        [*vars(value), *(field.name for field in dataclasses.fields(value) or ())]
        if dataclasses.is_dataclass(value)
        else vars(value)
    )
    return sorted({name for name in names if not name.startswith("_")})


def parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = place if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else "keyword"
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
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
        if inspect.isfunction(value) or value is jc.CosetCode:
            yield from parameters(name, value)
        for member in members(value) if inspect.isclass(value) else ():
            yield f"{name}.{member}"
            if isinstance(getattr(value, member, None), FunctionType | MethodType):
                yield from parameters(f"{name}.{member}", getattr(value, member))
    for name, command in typer.main.get_command(cli.app).commands.items():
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
    for module in (cli.design, cli.compare):
        monkeypatch.setattr(module, "enable_compilation_cache", lambda: None)
    pinned = set((ROOT / "tests" / "fixtures" / "interface.txt").read_text().splitlines())
    current = set(interface(capsys))
    assert not pinned - current, "these were released, and must stay"
    assert not current - pinned, "add these to interface.txt if they are meant to be public"


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_is_documented(name):
    manual, value = (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), PUBLIC[name]
    for word in [name.split(".")[-1], *(members(value) if inspect.isclass(value) else ())]:
        assert re.search(rf"[`.]{word}[`(]", manual), word
    assert value.__doc__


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
