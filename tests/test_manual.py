"""The examples and the links of the manual."""

import os
import re
import shlex
import subprocess
import sys

import pytest

from tests.brute_force import ROOT

PAGES = [
    "README.md",
    "docs/link.md",
    "docs/judging.md",
    "docs/optimizers.md",
    "docs/recipes.md",
    "docs/engine.md",
    "docs/distance.md",
    "docs/sweeps.md",
    "docs/uneven.md",
    "docs/research.md",
]
PRELUDE = """
import contextlib, io
from jaxcoset import cli
def command(arguments):
    with contextlib.redirect_stdout(io.StringIO()):
        assert cli.run(arguments) == 0
"""


def blocks_of(page):
    return re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_examples_run_and_print_what_is_shown(page, tmp_path):
    steps, shown = [PRELUDE], ""
    for language, block in blocks_of(ROOT / page):
        if language == "python":
            steps.append(block)
        elif language == "text":
            shown += block
        # The README's command has a test of its own. .ci/try-commands runs the pipes, marked as console.
        elif language == "sh" and page != "README.md":
            commands = re.findall(r"(?:^|&& )jaxcoset ([^#\n]*)", block, re.MULTILINE)
            steps += [f"command({shlex.split(line)})" for line in commands]
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(steps)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT), "MPLBACKEND": "Agg"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    assert shown
    assert done.stdout == shown


@pytest.mark.slow
def test_the_main_command_prints_what_the_readme_shows(tmp_path, monkeypatch):
    blocks = blocks_of(ROOT / "README.md")
    place = [language for language, _ in blocks].index("sh")
    monkeypatch.chdir(tmp_path)
    arguments = re.search("&& jaxcoset (.*)", blocks[place][1])[1].split()
    command = [sys.executable, "-m", "jaxcoset", *arguments]
    (shown,) = (block for _, block in blocks if block.startswith("Designed"))
    printed = subprocess.check_output(
        command, text=True, env=os.environ | {"PYTHONPATH": str(ROOT)}
    )
    # Rounding steers the runs, so another CPU may end on a slightly different code.
    number = re.compile(r"\d[\d.,]*(?:e-\d+)?")
    assert number.sub("", printed).split() == number.sub("", shown).split()
    assert float(re.search(r"this code +(\S+)", printed)[1]) < 2e-27


def test_no_other_page_has_an_example():
    others = [page for page in (ROOT / "docs").glob("*.md") if f"docs/{page.name}" not in PAGES]
    assert [
        page.name
        for page in others
        for language, _ in blocks_of(page)
        if language in ("python", "sh")
    ] == []


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
