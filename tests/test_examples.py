"""Run every example as a script, and check what it prints."""

import re
import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


def percentages(printed):
    return [float(number) for number in re.findall(r"([\d.]+)%", printed)]


def custom_learner(printed):
    mine, silent, random = percentages(printed)
    assert mine < silent < random


def optimist(printed):
    regrets = percentages(printed)
    assert len(regrets) == 8
    assert max(regrets) < 10


def rl_with_stock(printed):
    assert percentages(printed)[0] > 92.1


def rl_with_memory(printed):
    with_history, without = percentages(printed)
    assert with_history > without


def tune(printed):
    *tried, verdict = printed.splitlines()
    winner = min(tried, key=lambda line: percentages(line)[0])
    assert len(tried) >= 3
    assert verdict.endswith(re.search(r"{.*}", winner)[0])


def judge_on_random_markets(printed):
    mean, percentile, worst = percentages(printed.splitlines()[0])
    assert 0 < mean < percentile < worst < 50


def regret_against_qualities(printed):
    regrets = percentages(printed)
    assert len(regrets) == 6
    assert max(regrets[2::3]) < min(regrets[0::3] + regrets[1::3])


def daily_loop(printed):
    first, last = percentages(printed)
    assert first < last
    assert last > 85


def language_model(printed):
    seller, rival = percentages(printed.splitlines()[-1])
    assert printed.count("You earned") == 10
    assert 50 < seller < 100
    assert 50 < rival < 100


CHECKS = {
    check.__name__: check
    for check in (
        custom_learner,
        daily_loop,
        language_model,
        optimist,
        rl_with_stock,
        rl_with_memory,
        tune,
        judge_on_random_markets,
        regret_against_qualities,
    )
}


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.py")))
def test_example(name, capsys, monkeypatch, tmp_path):
    if name.startswith("rl_"):
        pytest.importorskip("stable_baselines3")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name])
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    CHECKS[name](capsys.readouterr().out)
