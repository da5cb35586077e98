import datetime
import pickle
import re

import numpy as np
import pandas as pd
import pytest

import persuasion_gym as pg
from persuasion_gym._data.logged_counts import counts_for
from persuasion_gym._data.sales_log import context_number

DAYS = ("2026-01-03", "2026-12-31")
MOMENTS = [datetime.datetime(2026, 12, 31, 23, 30), datetime.datetime(2026, 1, 3, 0, 15)]
FORMS = (
    "%Y-%m-%d|%Y/%m/%d|%Y.%m.%d|%Y%m%d|%d/%m/%Y|%d/%m/%y|%m/%d/%y|%m-%d-%Y|%d.%m.%Y|%d. %m. %Y|"
    "%d %b %Y|%b %d, %Y|%d-%b-%y|%A, %B %d, %Y|%a %d/%m/%Y|%Y-%m-%dT%H:%M:%S.%fZ|"
    "%Y-%m-%d %H:%M-08:00|%Y-%m-%d %H:%M:%S +0900|%m/%d/%Y %I:%M %p|%a %b %d %H:%M:%S UTC %Y"
)
SHOPS = {
    "price": [5, 5, 6, 5],
    "visitors": [30, 10, 10, 10],
    "purchased": [3, 2, 1, 4],
    "region": ["north", "North", "north", "south"],
    "size": [10, 10, 2, 10],
    "day": [2, 10, 2, 2],
}


def dated(cells):
    table = {"price": range(len(cells)), "purchased": [1] * len(cells), "date": cells}
    return pg.read_sales(table, day="date")


@pytest.mark.parametrize(
    "cells",
    [
        *([moment.strftime(form) for moment in MOMENTS] for form in FORMS.split("|")),
        ["Dec 31st, 2026", "2026-01-03"],
        [20261231, 20260103],
        [311226, 30126],
        ["123126", "010326"],
        [20261231.0, 20260103.0],
        MOMENTS,
        [moment.date() for moment in MOMENTS],
        np.array(MOMENTS, "datetime64[ns]"),
        np.array(MOMENTS, "datetime64[D]"),
        pd.Series(MOMENTS).dt.tz_localize("America/Los_Angeles"),
        pd.Series(MOMENTS).dt.to_period("D"),
    ],
)
def test_dates_as_people_write_them(cells):
    log = dated(cells)
    assert (log.days, log.day.tolist(), log.notes) == (DAYS, [1, 0], ())


def test_dates_in_a_workbook(tmp_path):
    table = pd.DataFrame({"price": [5, 6], "purchased": [1, 0], "date": MOMENTS})
    table.to_excel(tmp_path / "log.xlsx")
    assert pg.read_sales(tmp_path / "log.xlsx", day="date").days == DAYS


def test_dates_with_points_start_with_the_day():
    log = dated(["01.03.2026", "02.03.2026"])
    assert log.days == ("2026-03-01", "2026-03-02")
    assert "to be 2026-03-01" in log.notes[0]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1/1/2026", "2/1/2026"], "'2/1/2026' (date, row 2) is ambiguous: 2026-01-02 or 2026-02-01; write"),
        (["26-01-13", "26-01-14"], "is ambiguous: 2013-01-26 or 2026-01-13"),
        (["13/1/2026", "1/14/2026"], "row 2) cannot have its day first, nor '13/1/2026' (date, row 1) its"),
        ([260301, 260302], "is ambiguous: 2001-03-26 or 2026-03-01"),
        (["30/02/2026"], "'30/02/2026' (date, row 1) is not a date"),
        (["2026-01-03", None], "(date, row 2) has no value"),
        (["2026-01-03", 4], "'4' (date, row 2) is not a date"),
        *(([cell], "is not a date") for cell in ("Monday", "3 Jan", "Jan 2026", "14:30", 1.5, 1767225600)),
    ],
)
def test_a_doubtful_date_is_refused_with_its_row(cells, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        dated(cells)


def test_rows_are_merged_within_a_day_and_a_learner_gets_their_sums():
    log, undated = (pg.read_sales(SHOPS, visitors="visitors", day=day) for day in ("day", None))
    assert (log.days, log.day.tolist(), log.visitors.tolist()) == (("2", "10"), [0, 1, 0], [40, 10, 10])
    assert pickle.loads(pickle.dumps(log)) == log != undated
    setting = pg.load_market("uniform").setting(10)
    assert np.array_equal(counts_for(setting, log), counts_for(setting, undated))


def test_each_combination_of_columns_is_a_context():
    log = pg.read_sales(SHOPS, visitors="visitors", context=["region", "size"])
    assert log.contexts == ("north / 2", "north / 10", "south / 10")
    assert (log.context.tolist(), log.visitors.tolist()) == ([0, 1, 2], [10, 40, 10])
    for label in ("North", 10), ("north", 10.0), "NORTH / 10":
        assert context_number(log.contexts, label) == 1
    with pytest.raises(ValueError, match="unknown context 'south / 2'"):
        context_number(log.contexts, ("south", 2))


@pytest.mark.parametrize(
    ("cells", "options", "costs", "note"),
    [
        (["$0.10", 0.1, None, 0.1], {}, (0.1,), None),
        ([1, 1, 1, 2], {"context": "region"}, (1, 2), None),
        (
            [1, 3.5, 1, 2],
            {"context": "region"},
            (1.5, 2),
            "for north, and was taken to be 1.5, the visitors'",
        ),
        ([1, 3.5, 1, 2], {"context": "region", "day": "day"}, (3.5, 2), "3.5, the latest day's"),
    ],
)
def test_each_context_has_one_cost(cells, options, costs, note):
    log = pg.read_sales(SHOPS | {"cost": cells}, visitors="visitors", cost="cost", **options)
    assert log.costs == costs
    assert note in log.notes[-1] if note else "varies" not in str(log.notes)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"cost": [1, 1, 1, None]}, "no row has a value under 'cost' for south"),
        ({"cost": [1, -1, 1, 1]}, "(cost, row 2) is a negative cost"),
        ({"cost": ["30%"] * 4}, "(cost, row 1) is not a number"),
        ({"cost": ["€1"] * 4, "price": ["$5"] * 4}, "different currencies"),
    ],
)
def test_a_doubtful_cost_is_refused(columns, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        pg.read_sales(SHOPS | columns, visitors="visitors", context="region", cost="cost")


def test_a_cost_may_change_with_the_day_but_not_with_the_quality():
    def read(cost, **options):
        table = SHOPS | {"stars": [1, 2, 1, 2], "day": [1, 1, 2, 2], "cost": cost}
        return pg.read_sales(table, shown="stars", visitors="visitors", cost="cost", **options)

    assert read([4, 4, 6, 6], day="day").costs == (6,)
    assert read([4, 6, 8, 6]).costs == pytest.approx([16 / 3])
    for options in {}, {"day": "day"}:
        with pytest.raises(ValueError, match="cost differs by the quality shown"):
            read([5, 20, 6, 21], **options)


def test_six_digits_that_are_no_date_are_a_day_number():
    assert dated([739618, 739617]).days == ("739617", "739618")


def test_grades_keep_their_spelling():
    table = {"price": [5, 6], "purchased": [1, 0], "state": ["used", "like new"]}
    assert pg.read_sales(table, shown="state", order=["Used", "Like New"]).grades == ("Used", "Like New")
    assert pg.read_sales(table).grades == ()
