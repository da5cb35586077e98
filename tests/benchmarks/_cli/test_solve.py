import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import persuasion_gym as pg
from persuasion_benchmarks._cli import main
from persuasion_benchmarks._report.segment_figure import draw_segments
from persuasion_benchmarks._report.solution_figure import draw_solution
from persuasion_benchmarks._results.solution import advertising_gain, signals_for

SNACKS = Path(__file__).parents[4] / "shared/data/snack_market.json"


def solve(*arguments):
    result = CliRunner().invoke(main, ["solve", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def test_two_segments_by_hand():
    # At price 0.717 the low type needs mean 0.604, and the means must average to the prior's 0.25.
    praised = 0.25 / 0.604
    answer = json.loads(solve("two-segments", "--json"))
    assert answer["optimal"]["revenue"] == pytest.approx(0.717 * (0.35 + 0.65 * praised))
    assert answer["optimal"]["revenue"] <= answer["optimal"]["upper_bound"]
    assert answer["optimal"]["offer"]["means"] == pytest.approx([0, 0.604], abs=1e-6)
    assert answer["no_information"]["revenue"] == pytest.approx(0.363)
    assert answer["full_information"]["revenue"] == pytest.approx(0.717 * (0.35 + 0.65 * 0.25))
    flattered = (praised - 0.25) / 0.75
    np.testing.assert_allclose(answer["signal_table"], [[1 - flattered, flattered], [0, 1]], atol=1e-6)

    text = solve("two-segments")
    assert "Advertising is worth 22.27%." in text
    assert ["0", "0.750000", f"{1 - flattered:.6f}", f"{flattered:.6f}"] in map(str.split, text.splitlines())


@pytest.mark.skipif(not SNACKS.exists(), reason="needs the snack market")
def test_real_bids():
    text = solve(SNACKS)
    assert all(revenue in text for revenue in ("26.770199", "26.479371", "26.228541"))
    assert float(text.splitlines()[1].split()[-1]) == pytest.approx(48.332645, abs=2e-6)


def test_ranges_of_a_continuous_prior_give_the_offers_means():
    answer = json.loads(solve("continuous", "--json"))
    offer, table, prior = answer["optimal"]["offer"], np.array(answer["signal_table"]), stats.beta(0.5, 1.5)
    masses = np.array([prior.cdf(row["high"]) - prior.cdf(row["low"]) for row in answer["signal_rows"]])
    moments = np.array([prior.expect(lb=row["low"], ub=row["high"]) for row in answer["signal_rows"]])
    assert masses @ table == pytest.approx(offer["probs"], abs=1e-5)
    assert moments @ table / (masses @ table) == pytest.approx(offer["means"], abs=1e-5)


def test_an_atom_of_a_mixed_prior_may_be_split_between_rows():
    prior = pg.Mixture([pg.Finite([0], [1]), stats.uniform()], [0.5, 0.5])
    offer = pg.Offer(0.5, [0, 1 / 3], [0.25, 0.75])
    signals = signals_for(pg.Market(prior, stats.uniform()), offer)
    np.testing.assert_allclose([signals.low, signals.high, signals.share], [[0, 0], [0, 1], [0.25, 0.75]])
    np.testing.assert_allclose(signals.table, np.eye(2), atol=1e-6)


def test_many_qualities_are_printed_as_ranges_and_listed_in_json():
    rows = solve("hundred-grades").split("\n\n")[-1].splitlines()[1:]
    assert len(rows) < 8
    assert rows[0].startswith("0 to ")
    assert " to 1 " in rows[-1]
    assert len(json.loads(solve("hundred-grades", "--json"))["signal_table"]) == 101


def test_a_table_too_wide_lists_only_the_means_that_are_sent(monkeypatch):
    monkeypatch.setattr("persuasion_benchmarks._cli.solve.MOST_COLUMNS", 1)
    rows = [line.split() for line in solve("collectors").split("\n\n")[-1].splitlines()[1:]]
    np.testing.assert_allclose(np.array(rows, dtype=float), [[0, 0.8, 0, 1], [1, 0.2, 1, 1]], atol=1e-6)


def test_gain_is_undefined_when_silence_earns_nothing():
    assert advertising_gain(1.0, 0.0) is None


@pytest.mark.parametrize(
    ("name", "start"), [("new/a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml")]
)
def test_plot_is_written_beside_clean_json(name, start, tmp_path):
    market = tmp_path / r"$\nope$.json"
    market.write_text(json.dumps(pg.load_market("collectors").to_dict()))
    assert json.loads(solve(market, "--json", "--plot", tmp_path / name))["optimal"]["revenue"] > 0.33
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize("name", ["two-segments", "continuous", "hundred-grades", "lower-bound"])
def test_plot_shows_the_whole_prior_and_the_sales_that_earn_the_optimum(name):
    market = pg.load_market(name)
    best = market.optimum()
    demand, prior, _ = draw_solution(name, market).axes
    assert sum(bar.get_height() for bar in prior.patches) == pytest.approx(1)
    sales = demand.collections[0].get_offsets()[:, 1].data
    assert best.offer.price * sales @ best.offer.probs == pytest.approx(best.revenue)


def test_plot_refuses_to_overwrite_another_kind_of_file(tmp_path):
    notes = tmp_path / "market.json"
    notes.write_text("mine")
    result = CliRunner().invoke(main, ["solve", "bell", "--plot", str(notes)], catch_exceptions=False)
    assert result.exit_code != 0
    assert "--plot needs a file name ending in" in result.output
    assert notes.read_text() == "mine"


def test_sceptics_by_hand():
    # At price 0.717 a sceptic must perceive 0.604, which takes a mean of 0.6925. Shown 0.604, none buys.
    praised, trusting = 0.25 / 0.6925, 0.717 * 0.35
    best = trusting + 0.717 * 0.65 * praised
    answer = json.loads(solve("sceptics", "--json"))
    assert answer["optimal"]["revenue"] == pytest.approx(best)
    assert answer["segments"] == [
        pytest.approx({"share": 0.65, "sale_chance": praised, "revenue": best - trusting}),
        pytest.approx({"share": 0.35, "sale_chance": 1, "revenue": trusting}),
    ]
    assert answer["trusting"]["offer"]["means"] == pytest.approx([0, 0.604], abs=1e-6)
    assert answer["trusting"]["expected_revenue"] == pytest.approx(0.717 * (0.35 + 0.65 * 0.25 / 0.604))
    assert answer["trusting"]["revenue"] == pytest.approx(trusting)
    assert f"Trusting the told valuation loses {100 * (1 - trusting / best):.2f}%" in solve("sceptics")


def test_plot_shows_each_segment_and_what_trusting_earns(tmp_path):
    market = pg.load_market("sceptics")
    values, sales, revenues, *_ = draw_segments("sceptics", market).axes
    sceptic, told = (line.get_ydata()[[0, -1]] for line in values.lines[:2])
    np.testing.assert_allclose([sceptic, told], [[0.163, 0.963], [0.113, 1.113]])
    assert [line.get_ydata()[0] for line in sales.lines] == [0, 1, 0.35]
    tops = [bar.get_y() + bar.get_height() for bar in revenues.containers[1]]
    assert tops == pytest.approx([market.optimum().revenue, 0.3674625, 0.363, 0.717 * 0.35])
    solve("sceptics", "--plot", tmp_path / "a.svg")
    assert "Trusting the told valuation loses 40.1%" in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_a_nonlinear_market_is_solved_with_its_scheme(tmp_path):
    market = pg.load_suite("nonlinear")["nonlinear-02"]
    (path := tmp_path / "market.json").write_text(json.dumps(market.to_dict()))
    answer = json.loads(solve(path, "--json"))
    best = answer["optimal"]["offer"]
    assert best["table"] == answer["signal_table"]
    assert market.revenue(pg.Scheme(best["price"], best["table"])) == answer["optimal"]["revenue"]
    assert f"{best['table'][0][0]:.6f}" in solve(path)
    dots = draw_solution("", market).axes[0].collections[0].get_offsets()
    assert best["price"] * dots[:, 1] @ best["probs"] == pytest.approx(answer["optimal"]["revenue"])
