import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import persuasion_gym as pg
from persuasion_benchmarks._cli import main

LOG = "--price cost --purchased sold --visitors seen"
GRADES = "used", "fair", "good", "fine", "new"


@pytest.fixture
def run(in_empty_folder):
    """Seven in ten visitors pay 1 + 4 a grade, and the rest 4 more. Most items are of the worst grade."""
    lines = ["cost,grade,seen,sold,town"]
    for price in range(1, 25):
        for grade, seen in enumerate([600, 50, 50, 50, 250]):
            share = 0.7 * (price <= 1 + 4 * grade) + 0.3 * (price <= 9 + 4 * grade)
            lines.append(
                f"{price},{GRADES[grade]},{seen},{round(seen * share)},[b]$\\frac$ Köln\x1b[2J{price % 2}"
            )
    Path("sales.csv").write_text("\n".join([*lines, ",used,5,1,x"]), encoding="utf-8")
    return lambda options, **runner: CliRunner(**runner).invoke(main, f"fit sales.csv {options}")


def test_it_prints_the_advice_of_the_fit_and_saves_its_market(run):
    result = run(
        f"{LOG} --shown grade --order {','.join(GRADES)} --cost 3 --current 9 --seed 2 "
        "--out m.json --plot d.svg"
    )
    fit = pg.fit_demand(pg.read_sales("sales.csv", "cost", "sold", "grade", "seen", order=GRADES), seed=2)
    advice = fit.advice(cost=3, current=9)
    assert str(advice) in result.stdout
    assert f"ask the price {advice.offer.price:.0f}." in result.stdout
    figures = re.findall(
        r"(\S+) a visitor.* \(90% interval (\S+) to (\S+)\)", result.stdout.split("ask the")[1]
    )
    assert np.array(figures[:2], float) == pytest.approx(
        np.array([advice.profit[:3], advice.gain[:3]]), abs=0.01
    )
    assert advice.profit.value == pytest.approx(
        fit.revenue(advice.offer).value * (1 - 3 / advice.offer.price)
    )
    assert [shares["used"] for shares in advice.labels.values()] == pytest.approx(
        pg.signal_table(fit.prior, advice.offer)[0]
    )
    assert "Skipped 1 row with no cost" in result.stderr
    assert pg.load_market("m.json") == pg.Scenario(fit.market, cost=3)
    assert "<svg" in Path("d.svg").read_text(encoding="utf-8")


def test_each_combination_of_contexts_has_its_own_row_cost_and_market(in_empty_folder):
    lines = ["day,region,size,price,unit cost,seen,sold"]
    for region, size, scale, cost in ("=1+1", "S", 1, 10), ("=1+1", "L", 10, 0), ("Köln", "S", 1, 50):
        lines += [
            f"1,{region},{size},{scale * p},{cost},100000,{80_000 - 2000 * p}" for p in range(10, 31, 5)
        ]
    Path("sales.csv").write_text("\n".join(lines), encoding="utf-8")
    options = "--price price --purchased sold --visitors seen --context region --context size --day day"
    result = CliRunner().invoke(
        main, f"fit sales.csv {options} --cost 'unit cost' --advice a.csv --out m.json"
    )
    rows = pd.read_csv("a.csv").set_index("context")
    assert rows.price.dropna().to_dict() == pytest.approx({"'=1+1 / L": 200, "'=1+1 / S": 25}, rel=0.05)
    assert "cost must be between" in rows.advice["Köln / S"]
    assert "No advice: cost must be between" in result.stdout
    assert len(pg.load_market("m.json").markets) == 3
    assert pg.load_market("m-2-1-1-S.json").best_revenue(1) == pytest.approx(15 * 0.3, rel=0.02)


def test_a_list_and_a_floor_hold_in_the_advice_and_in_the_saved_market(run):
    result = run(f"{LOG} --prices 2.5,8.5,12.5,16.5 --min-price 10 --max-price 13 --out m.json")
    assert "ask the price 12.50." in result.stdout
    assert pg.load_market("m.json").prices == (12.5,)


def test_the_manuals_first_screen_is_what_the_command_prints(in_empty_folder):
    page = (Path(__file__).parents[3] / "docs" / "sales-logs.md").read_text(encoding="utf-8")
    table, command, printed = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)[:3]
    Path("test.csv").write_text(table)
    assert CliRunner().invoke(main, command.removeprefix("persuasion-gym")).stdout == printed


def test_labels_stay_text_and_no_file_is_overwritten(run):
    Path("sales-demand.png").write_text("mine")
    result = run(f"{LOG} --context town", charset="ascii")
    assert result.stdout.count(r"Context [b]$\frac$ K\xf6ln\x1b[2J") == 2
    assert result.stdout.count("Recommended offer") == 2
    assert Path("sales-demand.png").read_text() == "mine"
    assert Path("sales-demand-2.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (f"{LOG} --value cost", "--value does not go with --price"),
        ("--value cost --quality seen --seed 1", "--value does not go with --seed"),
        ("--price cost", "Missing option '--purchased'"),
        ("--value cost", "Missing option '--quality'"),
        (f"{LOG} --plot sales.csv", "ending in one of .png"),
        (f"{LOG} --plot a.png --out a.png", "a file of its own"),
        (f"{LOG} --out sales.csv", "is the table itself"),
        (f"{LOG} --advice sales.csv", "is the table itself"),
        (f"{LOG} --advice a.xlsx", "saved as CSV"),
        (f"{LOG} --prices '9,99; 12,99'", "decimal point"),
        (f"{LOG} --prices 1,299,2,499", "commas go only between"),
        (f"{LOG} --cost nowhere", "nowhere"),
        (f"{LOG} --cost 99", "cost must be between"),
    ],
)
def test_a_mistake_gets_a_message_and_writes_nothing(run, options, message):
    result = run(options)
    assert result.exit_code
    assert message in result.stderr
    assert [path.name for path in Path().iterdir()] == ["sales.csv"]
