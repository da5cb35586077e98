"""The command that measures the manual's tables."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import persuasion_gym as pg

DOCS = Path(__file__).parents[1] / "docs"
reproduce = SimpleNamespace(**runpy.run_path(DOCS / "reproduce.py"))


def test_a_study_gives_what_simulate_does_and_resumes(tmp_path):
    table = reproduce.weaver(reproduce.Study(tmp_path, 1, 1))["weaver"]
    scenario = pg.load_suite("weaver")["weaver-2-9"]
    share = pg.simulate("price-thompson", scenario, 2500).revenue / 25 / scenario.markets[0].optimum().revenue
    assert f"| `price-thompson` | {share:.1f} |" in table
    stored = {path: path.stat().st_mtime_ns for path in tmp_path.glob("store/runs/*")}
    assert reproduce.weaver(reproduce.Study(tmp_path, 1, 1))["weaver"] == table
    assert len(stored) == 9
    assert stored == {path: path.stat().st_mtime_ns for path in stored}


def test_a_table_replaces_only_its_own_place(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("<!-- table a -->\nold\n<!-- end -->\n<!-- table b -->\nkept\n<!-- end -->\n")
    reproduce.write_table("a", "new\n", [page])
    assert (
        page.read_text() == "<!-- table a -->\n\nnew\n\n<!-- end -->\n<!-- table b -->\nkept\n<!-- end -->\n"
    )
    with pytest.raises(LookupError, match="no page has a place for the table c"):
        reproduce.write_table("c", "", [page])


def test_a_row_without_results_is_an_error_and_not_a_blank():
    table = pd.DataFrame([{"agent": "ucb", "market": "bell", "regret_percent": 3.0, "seeds": 10}])
    markets = reproduce.in_code("market", ["bell"])
    assert "| `ucb` | 3.0 |" in reproduce.grid(table, reproduce.in_code("agent", ["ucb"]), markets)
    with pytest.raises(LookupError, match="no row for hct"):
        reproduce.grid(table, reproduce.in_code("agent", ["ucb", "hct"]), markets)


def test_the_published_optima_are_todays():
    assert reproduce.silence(None)["silence"] in (DOCS / "optimum.md").read_text(encoding="utf-8")
