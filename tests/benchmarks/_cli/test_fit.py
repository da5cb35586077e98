import json

import pytest
from click.testing import CliRunner

import persuasion_gym as pg
from persuasion_benchmarks._cli.fit import fit

TABLE = "bid;rating\n1.500;1\n3.500;1\n2.000;2\n4.000;2\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bids.txt").write_text(TABLE)
    return lambda options: CliRunner().invoke(fit, f"bids.txt --value bid --quality rating {options}")


def test_only_the_market_goes_to_standard_output(run):
    result = run("--decimal comma --max-price 5000")
    assert json.loads(result.stdout) == {
        "format": 5,
        "prior": {"values": [1, 2], "probs": [0.5, 0.5]},
        "types": {"values": [1000, 3000], "probs": [0.5, 0.5]},
        "valuation": [0, 1, 500, 0],
        "max_price": 5000,
    }
    assert "Used 4 rows and skipped 0." in result.stderr


def test_a_saved_market_loads(run):
    assert run("--decimal point --out market.json").stdout == ""
    assert pg.load_market("market.json").types.values.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--out market.json", "is ambiguous"),
        ("--decimal point --out ./bids.txt", "is the table itself"),
        ("--decimal point --out market.toml", "saved as JSON"),
        ("--decimal point --out absent/market.json", "no folder absent"),
    ],
)
def test_a_refusal_writes_nothing(run, tmp_path, options, message):
    (tmp_path / "market.json").write_text("old")
    assert message in str(run(options).exception)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "bids.txt": TABLE,
        "market.json": "old",
    }
