"""The examples in the docstrings."""

import doctest
import importlib
import pkgutil
from pathlib import Path

import jax
import numpy as np
import optax
import pytest

import jaxcoset as jc

NAMES = {"jc": jc, "jax": jax, "np": np, "optax": optax, "Path": Path}
MODULES = [
    importlib.import_module(module.name)
    for module in pkgutil.walk_packages(jc.__path__, "jaxcoset.")
    if module.name != "jaxcoset.__main__"
]
# A public class names the package as its module, so its own module does not list it.
CLASSES = [one for name in jc.__all__ if isinstance(one := getattr(jc, name), type)]
FOUND = [doctest.DocTestFinder().find(one, globs=NAMES) for one in MODULES]
FOUND += [doctest.DocTestFinder().find(one, module=False, globs=NAMES) for one in CLASSES]
EXAMPLES = list({one.docstring: one for some in FOUND for one in some if one.examples}.values())


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_example_gives_what_it_shows(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert doctest.DocTestRunner().run(example).failed == 0
