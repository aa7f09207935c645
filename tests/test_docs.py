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
SUMMARISED = {"run", "audit", "init", "tell", "undo", "fit", "predict", "import"}


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


FIGURE = r"-?\d[\d,.]*\d|\d"


def figures(text):
    return [float(figure.replace(",", "")) for figure in re.findall(FIGURE, text)]


def check_output(shown, printed, lines):
    """All words must be printed, and the figures of the first `lines` lines to within 2 %.

    Later figures are masked, as another machine's rounding can send a run another way.
    """
    printed = " ".join(printed.split())
    for number, line in enumerate(shown.splitlines()):
        for part in filter(None, (" ".join(part.split()) for part in line.split("…"))):
            pattern = f"(?:{FIGURE})".join(map(re.escape, re.split(FIGURE, part)))
            found = [figures(match) for match in re.findall(pattern, printed)]
            assert found, (part, printed)
            if number < lines:
                assert pytest.approx(figures(part), rel=0.02) in found, part


def check_toml(text):
    """A block that starts with a file's name is that example, or else is saved under the name."""
    if named := re.match(r"# (\S+\.toml)\n", text):
        file, text = Path(named[1]), text[named.end() :]
        if file.exists():
            assert text == file.read_text("utf-8")
        file.write_text(text, "utf-8")
        if "extends" in text:
            assert scenarios.load(file).periods
    else:
        assert scenarios.Scenario(tomllib.loads(text)).load


def run_python(text):
    """A block that starts with a file's name is saved under it, and a test in a block is run."""
    if named := re.match(r"# (\S+\.py)\n", text):
        Path(named[1]).write_text(text, "utf-8")
    exec(text, names := {})
    for name, test in names.items():
        if name.startswith("test_"):
            test()


def as_command(line):
    """With `make run` as the Makefile spells it out."""
    if line == "make run":
        return re.search(r"^run:.*\n.*/(pfl-probe .*)", (ROOT / "Makefile").read_text(), re.M)[1]
    return line


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
@pytest.mark.long
def test_a_page_runs_and_prints_what_it_shows(cli, tmp_path, page):
    shutil.copytree(ROOT / "examples" / "data", tmp_path, dirs_exist_ok=True)
    explained, printed = (ROOT / "docs/reference/summaries.md").read_text("utf-8"), ""
    for language, text in blocks(page):
        if language == "python":
            run_python(text)
        elif language == "toml":
            check_toml(text)
        elif language == "text":
            check_output(text, printed, lines=len(text) if page.name == "README.md" else 1)
        else:
            for line in map(as_command, text.splitlines()):
                done = cli(line.removeprefix("pfl-probe ").split("#")[0])
                assert done.code == 0, (line, done.err)
                printed = done.out
                if line.split()[1] in SUMMARISED:
                    labels = re.findall(r"^  ([A-Z][a-z' ]*?)  ", printed, re.MULTILINE)
                    assert [name for name in labels if f"`{name}`" not in explained] == []


def anchor_of(title):
    return re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")


def passages(text):
    """Each paragraph and each row of a table."""
    parts = text.split("\n\n")
    return [one for part in parts for one in (part.splitlines() if part[:1] == "|" else [part])]


def claims(readme):
    """The passages that give measured figures, each with the benchmark that it links to."""
    measured = passages(readme.split("## Measured")[1].split("\n## ")[0])
    for passage in passages(readme):
        link = re.search(r"\(docs/benchmarks.md#([\w-]+)\)", passage)
        if link or (passage in measured and figures(passage)):
            assert link, f"No link to its benchmark: {passage}"
            yield passage, link[1]


def benchmarks():
    parts = re.split(r"^#+ (.*)", (ROOT / "docs/benchmarks.md").read_text("utf-8"), flags=re.M)
    return dict(zip(map(anchor_of, parts[1::2]), parts[2::2], strict=True))


def unsupported(readme):
    """The claims whose bold figures do not all stand in one passage of their benchmark."""
    sections = benchmarks()
    for claim, anchor in claims(readme):
        wanted = set(re.findall(FIGURE, " ".join(re.findall(r"\*\*(.*?)\*\*", claim, re.DOTALL))))
        measured = [set(re.findall(FIGURE, passage)) for passage in passages(sections[anchor])]
        if not wanted or not any(wanted <= found for found in measured):
            yield claim


def test_each_figure_in_the_readme_is_that_of_its_own_benchmark():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert list(unsupported(readme)) == []
    assert len(list(unsupported(readme.replace("**1,131 MW**", "**26.8 MW**")))) == 1


def test_the_readmes_table_of_tariffs_has_columns_of_the_benchmarks():
    def columns(text):
        table = next(part for part in text.split("\n\n") if part.startswith("| tariff |"))
        rows = [map(str.strip, row.split("|")[1:-1]) for row in table.splitlines()]
        return set(zip(*rows, strict=True))

    assert columns((ROOT / "README.md").read_text("utf-8")) <= columns(benchmarks()["tariffs"])


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return set(map(anchor_of, titles))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_file_that_a_page_names_exists(page):
    text = page.read_text("utf-8")
    links = [page.parent / link for link in re.findall(r"\]\(([^)#]+)", text)]
    for name, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)", text):
        assert anchor in anchors(page.parent / name if name else page), (name, anchor)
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
@pytest.mark.long
def test_an_example_script_runs(tmp_path, script, words):
    command = [sys.executable, ROOT / "examples" / script]
    assert (
        words
        in subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    )


@pytest.mark.parametrize("name", get_command(app).commands)
def test_each_command_has_an_example_in_its_help_and_a_place_in_the_reference(cli, name):
    assert f"pfl-probe {name}" in cli(f"{name} --help").out.split("Example")[1]
    assert f"| `{name}" in (ROOT / "docs/reference/commands.md").read_text("utf-8")


def test_help_imports_nothing_heavy():
    code = "import sys, scenarios.cli; sys.exit(bool({'numpy', 'pydantic'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
