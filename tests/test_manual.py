"""The examples and the links of the manual."""

import os
import re
import shlex
import subprocess
import sys

import pytest

from tests.brute_force import ROOT


@pytest.mark.parametrize(
    "page", ["README.md", pytest.param("docs/tutorial.md", marks=pytest.mark.slow)]
)
def test_examples_run(page, tmp_path):
    steps = ["from jaxcoset import cli"]
    for language, block in re.findall(
        r"```(\w+)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL
    ):
        commands = re.findall(r"(?:^|&& )jaxcoset ([^#\n]*)", block, re.MULTILINE)
        steps += (
            [block]
            if language == "python"
            else [f"assert cli.run({shlex.split(line)}) == 0" for line in commands]
        )
    assert len(steps) > 3
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(steps)],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
