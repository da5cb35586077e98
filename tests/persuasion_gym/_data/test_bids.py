import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import persuasion_gym as pg

DATA = Path(__file__).parents[4] / "shared" / "data"
# Types 10 and 30 at each rating, with slope 5.
BIDS = {"bid": [15, 35, 20, 40, 20, 40, None], "rating": [1, 1, 2, 2, 2, 2, 1]}


def test_a_small_table_gives_the_market_worked_out_by_hand(capsys):
    market = pg.fit_market(BIDS, value="bid", quality="rating", quiet=True)
    assert market.prior.to_dict() == {"values": [1, 2], "probs": [1 / 3, 2 / 3]}
    assert market.types.to_dict() == {"values": [10, 30], "probs": [0.5, 0.5]}
    assert market.valuation == pytest.approx((0, 1, 5, 0))
    assert market.max_price == 40
    assert pg.fit_market(BIDS, "bid", "rating", max_price=60, quiet=True).max_price == 60
    assert capsys.readouterr() == ("", "")


def test_the_fit_is_described_on_standard_error(capsys):
    pg.fit_market(BIDS, "bid", "rating")
    out, err = capsys.readouterr()
    assert out == ""
    assert "Used 6 rows and skipped 1.\nSkipped 1 row without both numbers (row 7)" in err
    assert "slope 5 " in err
    assert "independent" in err
    assert "19.1667 without" in err  # Half of the buyers pay 30 + 5 × 5/3.
    assert "Binned" not in err
    assert "max_price" not in err


@pytest.mark.skipif(not DATA.is_dir(), reason="the snack bids are not here")
def test_real_bids_give_the_reference_market():
    fitted = pg.fit_market(DATA / "snack_bids.csv", "bid", "tastiness", quiet=True).to_dict()
    reference = json.loads((DATA / "snack_market.json").read_text())
    assert fitted == reference | {"format": 5, "valuation": pytest.approx(reference["valuation"], rel=1e-14)}


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_money_only_scales_the_market(unit):
    table = {"bid": [bid and bid * unit for bid in BIDS["bid"]], "rating": BIDS["rating"]}
    market = pg.fit_market(table, "bid", "rating", quiet=True)
    assert market.types.values / unit == pytest.approx([10, 30])


def test_a_big_table_is_binned_closely_and_says_so(capsys):
    rng = np.random.default_rng(0)
    ratings = rng.beta(2, 5, 50_000)
    bids = rng.lognormal(2, 0.7, ratings.size) + 20 * ratings
    market = pg.fit_market({"bid": bids, "rating": ratings}, "bid", "rating")
    line = stats.linregress(ratings, bids)
    residuals = np.sort(bids - line.slope * ratings)
    assert market.valuation.c == pytest.approx(line.slope)
    assert market.prior.values.size <= 50
    assert market.types.values.size <= 1000
    assert market.prior.mean() == pytest.approx(ratings.mean())
    assert market.types.mean() == pytest.approx(line.intercept)
    assert market.demand(residuals) == pytest.approx(np.linspace(1, 0, ratings.size), abs=0.002)
    err = capsys.readouterr().err
    assert "Binned 50,000 different qualities" in err
    assert "different types" in err
    assert "far above the best price" in err


@pytest.mark.parametrize(
    ("bids", "ratings", "options", "message"),
    [
        ([3, 2, 1], [1, 2, 3], {}, "slope of bid on rating is -1, which is not positive"),
        ([0.1, 0.1, 0.1], [0.1, 0.2, 0.7], {}, "is 0, which is not positive"),
        ([0, 0], [1, 2], {}, "not positive"),
        ([1, 2], [4, 4], {}, "every rating is 4. With a single quality"),
        ([-2, -1], [1, 2], {}, "no bid is above 0"),
        ([1, 1e200], [1, 2], {}, "bid reaches 1e"),
        ([1, 2], [1, 2], {"max_price": 0}, "max_price must be positive"),
        ([1, 2], [1, 2], {"quality": "BID"}, "must be different columns"),
        ([1, 2], [1, 2], {"decimal": "coma"}, "Did you mean 'comma'"),
    ],
)
def test_a_table_that_makes_no_market_gets_an_explanation(bids, ratings, options, message):
    with pytest.raises(ValueError, match=message):
        pg.fit_market({"bid": bids, "rating": ratings}, **{"value": "bid", "quality": "rating"} | options)


def test_series_are_paired_by_label():
    bids = pd.Series([15, 35, 25, 45, 99], index=list("abcdx"))
    ratings = pd.Series([2, 1, 2, 1], index=list("dacb"))
    assert pg.fit_market(
        {"bid": bids, "rating": ratings}, "bid", "rating", quiet=True
    ).valuation.c == pytest.approx(10)
    for index in (list("aabb"), list("pqrs")):
        with pytest.raises(ValueError, match="cannot be paired"):
            pg.fit_market({"bid": bids, "rating": ratings.set_axis(index)}, "bid", "rating", quiet=True)


def test_ordered_labels_count_as_their_ranks(tmp_path):
    bids, labels = (
        [10, 30, 16, 36, 19, 41, 99],
        ["used", " Used", "like new", "LIKE NEW", "new", "new", "n/a"],
    )
    expected = pg.fit_market({"bid": bids[:6], "state": [0, 0, 1, 1, 2, 2]}, "bid", "state", quiet=True)
    table = pd.DataFrame({"bid": bids, "state": labels})
    table.to_csv(tmp_path / "bids.csv")
    table.to_excel(tmp_path / "bids.xlsx")
    for source in (table, tmp_path / "bids.csv", tmp_path / "bids.xlsx"):
        assert (
            pg.fit_market(source, "bid", "state", order=["used", "like new", "new"], quiet=True) == expected
        )
    for order, message in [
        (None, "list them with --order"),
        (["used", "new"], r"state, row 3.*unknown label 'like new'"),
        (["new", "like new", "used"], "not positive"),
        (["used", "Used"], "twice"),
        ("used", "must be a list"),
    ]:
        with pytest.raises(ValueError, match=message):
            pg.fit_market(table, "bid", "state", order=order, quiet=True)
