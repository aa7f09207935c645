"""The examples, and every command, script and scenario in the docs, run as written."""

import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from typer.main import get_command

import scenarios
from scenarios.cli import app
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_a_page_runs(cli, tmp_path, page):
    shutil.copytree(ROOT / "examples" / "data", tmp_path, dirs_exist_ok=True)
    for language, text in blocks(page):
        if language == "python":
            exec(text, {})
        elif language == "toml" and "load.program" in text:
            assert text == Path("plant.toml").read_text()
        elif language == "toml" and "periods" in tomllib.loads(text):
            assert scenarios.Scenario(tomllib.loads(text)).load
        elif language == "toml":
            assert text == Path("study.toml").read_text()
        else:
            for line in text.splitlines():
                done = cli(line.removeprefix("pfl-probe ").split("#")[0])
                assert done.code == 0, (line, done.err)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_file_that_a_page_names_exists(page):
    text = page.read_text("utf-8")
    links = [page.parent / link for link in re.findall(r"\]\(([^)#]+)", text)]
    sources = [ROOT / name for name in re.findall(r"`(\w+/[\w/]+\.pyx?)`", text)]
    assert [path for path in links + sources if not path.exists()] == []
    tests = "".join(file.read_text("utf-8") for file in (ROOT / "tests").rglob("*.py"))
    assert [name for name in re.findall(r"`(test_\w+)`", text) if f"def {name}(" not in tests] == []


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("own_load.py", "identified in"),
        ("what_if.py", "gap_upper"),
        ("shave_peak.py", "Settled after"),
    ],
)
def test_an_example_script_runs(tmp_path, script, words):
    command = [sys.executable, ROOT / "examples" / script]
    assert (
        words
        in subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    )


@pytest.mark.parametrize("name", get_command(app).commands)
def test_each_command_has_an_example_in_its_help_and_a_place_in_the_reference(cli, name):
    assert f"pfl-probe {name}" in cli(f"{name} --help").out.split("Example")[1]
    assert f"| `{name}" in (ROOT / "docs" / "reference.md").read_text("utf-8")


def test_help_imports_nothing_heavy():
    code = "import sys, scenarios.cli; sys.exit(bool({'numpy', 'pydantic'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
