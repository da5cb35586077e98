"""The script that tunes the Thompson samplers' constants."""

import runpy
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[1]
script = SimpleNamespace(**runpy.run_path(ROOT / "docs" / "tune_samplers.py"))


def test_every_record_is_a_group():
    sources = [*(ROOT / "agents").rglob("*.py"), *(ROOT / "persuasion_gym" / "_inference").glob("*.py")]
    with_record = [path.stem for path in sources if "\nTUNED = " in path.read_text(encoding="utf-8")]
    assert sorted(with_record) == sorted(module.rpartition(".")[2] for module, _, _ in script.GROUPS.values())


@pytest.mark.parametrize("group", script.GROUPS)
def test_the_search_starts_from_todays_values_and_other_rungs_reach_the_learner(group):
    (module, _, kinds), ladders = script.GROUPS[group], script.ladders_of(group)
    record = import_module(module).TUNED

    def regret(values):
        return script.regrets(group, values, kinds[0], [0], 300)

    lowest, middle, highest = (
        regret({name: rungs[at] for name, rungs in ladders.items()}) for at in (0, 2, 4)
    )
    assert lowest != middle != highest
    assert middle == regret({})
    assert import_module(module).TUNED is record


def test_it_judges_its_winner_on_new_markets(capsys):
    script.tune("pacing", 1, 200)
    *tried, best, verdict = capsys.readouterr().out.splitlines()
    assert len(tried) >= 3
    assert best.startswith(f"Best of {len(tried)} settings for pacing")
    assert verdict.startswith("On 2 new markets it changes regret by")
