"""A market that holds a user's function is keyed and sent as a learner is."""

import importlib
import json
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from sweeping import play, regrets, write_learner

import persuasion_gym as pg
from persuasion_benchmarks._cli import main
from persuasion_benchmarks._results.store import load_results

# With one quality, the price 0.5 loses most - 0.5 a round.
SHOP = """
import persuasion_gym as pg

def chance(price, means):
    import limits
    return price <= limits.MOST + {extra}

market = pg.CustomMarket(pg.Finite([0], [1]), chance, 1)
"""


@pytest.fixture
def shop(tmp_path):
    (tmp_path / "limits.py").write_text("MOST = 0.75")
    (file := tmp_path / "own_shop.py").write_text(SHOP.format(extra=0))
    return file


def test_an_edit_replays_and_the_results_open_without_the_file(shop, tmp_path):
    out, plan = tmp_path / "out", ([write_learner(tmp_path / "mine.py")], [f"{shop}:market"])
    assert (play(out, *plan), regrets(out)) == (1, {"Mine": 2.5})
    shop.write_text(SHOP.format(extra="0  # A comment."))
    assert play(out, *plan) == 0
    shop.write_text(SHOP.format(extra=1e-4))
    assert (play(out, *plan), regrets(out)) == (1, {"Mine": 2.501})
    (tmp_path / "limits.py").write_text("MOST = 0.6")
    assert (play(out, *plan), regrets(out)) == (1, {"Mine": 1.001})
    shop.unlink()
    assert [run.market for run in load_results(out).runs] == ["own_shop.py:market"]


def test_a_closure_is_keyed_by_its_values_and_not_by_having_been_solved(tmp_path):
    def scenario(most):
        return pg.Scenario(pg.CustomMarket(pg.Finite([0], [1]), lambda p, q: np.less_equal(p, most), 1))

    out, agents, first = tmp_path / "out", [write_learner(tmp_path / "mine.py")], scenario(0.75)
    assert [play(out, agents, {"shop": each}) for each in (first, first, scenario(0.7501))] == [1, 0, 1]
    assert regrets(out) == {"Mine": 2.501}


def test_an_imported_market_is_played_as_the_caller_holds_it(shop, tmp_path, monkeypatch, request):
    monkeypatch.syspath_prepend(tmp_path)
    request.addfinalizer(lambda: [sys.modules.pop(name) for name in ("own_shop", "limits")])
    module, out = importlib.import_module("own_shop"), tmp_path / "out"
    agents = [write_learner(tmp_path / "mine.py")]
    assert [play(out, agents, {"shop": module.market}) for _ in range(2)] == [1, 0]
    sys.modules["limits"].MOST = 0.6
    changed = pg.CustomMarket(module.market.prior, module.chance, 1)
    assert (play(out, agents, {"shop": changed}), regrets(out)) == (1, {"Mine": 1})


@pytest.mark.parametrize(
    ("suffix", "message"),
    [("", "names no market"), (":markt", "Did you mean 'market'"), (":chance", "not a market")],
)
def test_a_wrong_name_is_refused(shop, tmp_path, suffix, message):
    with pytest.raises(ValueError, match=message):
        play(tmp_path / "out", ["random"], [f"{shop}{suffix}"])


def test_solve_takes_a_python_file(shop, tmp_path):
    result = CliRunner().invoke(main, ["solve", f"{shop}:market", "--json", "--plot", f"{tmp_path}/shop.png"])
    assert json.loads(result.stdout)["optimal"]["revenue"] == pytest.approx(0.75)
    assert (tmp_path / "shop.png").stat().st_size > 0


def test_a_market_file_never_runs_code(shop):
    shop.write_text("raise SystemExit")
    with pytest.raises((ValueError, OSError)):
        pg.load_market({"markets": [f"{shop}:market"]})


def test_a_valuation_function_is_keyed_as_a_chance_of_a_sale_is(tmp_path):
    def market(most):
        return pg.NonlinearMarket(pg.Finite([1], [1]), pg.Finite([1], [1]), lambda x, q: most * x * q**2, 1)

    out, agents = tmp_path / "out", [write_learner(tmp_path / "mine.py")]
    assert [play(out, agents, {"shop": market(most)}) for most in (0.75, 0.75, 0.6)] == [1, 0, 1]
    assert regrets(out) == pytest.approx({"Mine": 1}, abs=0.01)
