"""The manual's code runs, and what it points to exists."""

import re
import subprocess
import sys
from importlib.metadata import entry_points
from pathlib import Path

import pytest
from click.testing import CliRunner

import persuasion_gym as pg
from persuasion_benchmarks._cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if python_blocks(page)], ids=lambda page: page.name)
def test_python_blocks_run(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(python_blocks(page)), encoding="utf-8")
    result = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_has_a_line_for_each_public_name():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    first_cells = re.findall(r"^\| (`[^|]+) \| \w", page, re.MULTILINE)
    assert sorted(re.findall(r"\w+", " ".join(first_cells))) == sorted(pg.__all__)


def test_the_reference_has_every_built_in_agent():
    classes = {each.value.replace(":", ".") for each in entry_points(group="persuasion_gym.agents")}
    listed = re.findall(
        r"autoclass:: (persuasion_agents\S+)", (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    )
    assert set(listed) == {name for name in classes if name.startswith("persuasion_agents.")}


def test_the_readme_leads_to_every_page():
    pages = {page.stem for page in PAGES[1:]} - {"index", "CHANGELOG"}
    manual = PAGES[0].read_text(encoding="utf-8").partition("## Manual")[2]
    assert set(re.findall(r"\(docs/([\w-]+)\.md\)", manual)) == pages


def test_the_readmes_price_test_runs_and_is_the_one_that_the_manual_shows(tmp_path, monkeypatch):
    (command,) = re.findall(r"^python3 run.py (fit .*)", PAGES[0].read_text(encoding="utf-8"), re.MULTILINE)
    name, log, *options = command.split()
    monkeypatch.chdir(tmp_path)
    printed = CliRunner().invoke(main, [name, str(ROOT / log), *options]).stdout
    page = (ROOT / "docs" / "sales-logs.md").read_text(encoding="utf-8")
    assert re.findall(r"```text\n(.*?)```", page, re.DOTALL)[:2] == [(ROOT / log).read_text(), printed]


def test_the_paper_map_names_real_tests():
    named = set(re.findall(r"`(test_\w+)`", (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")))
    sources = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    assert named
    assert named <= set(re.findall(r"def (test_\w+)", sources))


def test_the_tutorial_shows_the_example_that_is_tested():
    example = (ROOT / "examples" / "optimist.py").read_text(encoding="utf-8")
    learner = example[example.index("class Optimist") : example.index("if __name__")]
    assert learner in (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
