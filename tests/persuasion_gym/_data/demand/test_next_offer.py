"""The daily loop."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import persuasion_gym as pg
from persuasion_gym._data.demand import contexts


def log_of(price, visitors, purchased, **columns):
    table = pd.DataFrame({"price": price, "visitors": visitors, "purchased": purchased} | columns)
    return pg.read_sales(table, visitors="visitors", **{name: name for name in columns})


@pytest.mark.parametrize(("price", "step"), [(49.99, 0.1), (49, 0.1), (5, 0.05), (0.99, 0.2), (1200, 0.02)])
def test_one_price_is_enough_and_the_next_is_within_a_step(price, step):
    log = log_of([price], 30_000, 1000)
    posted = np.array([pg.next_offer(log, cost=0.4 * price, step=step, seed=seed).price for seed in range(8)])
    assert (np.abs(posted / price - 1) <= step + 1e-9).all()
    assert (posted != price).any()
    assert price != 49.99 or np.allclose(posted % 1, 0.99)
    assert pg.next_offer(log, cost=0.4 * price, step=step, seed=3).price == posted[3]


def test_it_goes_down_from_no_sale_and_up_from_no_refusal():
    assert pg.next_offer(log_of([50], 1000, 0)).price < 50 < pg.next_offer(log_of([50], 1000, 1000)).price


def test_a_stray_row_is_not_a_price_that_was_tried():
    assert pg.next_offer(log_of([50, 5000], [1000, 1], [100, 1])).price <= 55
    assert pg.next_offer(log_of([49.99, 4999], [30_000, 5000], [1000, 170])).price <= 55
    assert pg.next_offer(log_of([0, 49.99], [30, 30_000], [30, 1000])).price >= 44.99


def test_lists_and_contexts_are_respected():
    log = log_of([10, 800], 1000, [100, 30], context=["mug", "sofa"])
    assert pg.next_offer(log, "sofa", prices=[9.5, 749, 849, 2000]).price in (749, 849)
    assert 9 <= pg.next_offer(log, "mug", cost={"mug": 4, "sofa": 300}).price <= 11
    with pytest.raises(ValueError, match="within a step"):
        pg.next_offer(log, "mug", prices=[20])
    with pytest.warns(UserWarning, match="Only one price"):
        pg.next_offer(log, "mug", prices=[10, 20])
    with pytest.raises(ValueError, match="step must be"):
        pg.next_offer(log, "mug", step=10)


def test_a_log_is_searched_for_changes_once_and_earlier_questions_change_no_answer(monkeypatch):
    def fresh():
        return log_of([20, 20, 22, 22], 500, [40, 90, 30, 80], shown=[1, 2] * 2, context=[*"aabb"])

    prior = pg.Finite([0, 1, 2], [0.5, 0.25, 0.25])
    questions = [("a", None), ("b", None), ("a", {"a": prior}), ("a", None)]
    expected = [pg.next_offer(fresh(), context, prior=given) for context, given in questions]
    monkeypatch.setattr(contexts, "with_change_marked", search := Mock(wraps=contexts.with_change_marked))
    log = fresh()
    assert [pg.next_offer(log, context, prior=given) for context, given in questions] == expected
    assert search.call_count == 3  # Each context, and the first again under another prior.


def test_its_advertising_suits_the_prior():
    prior = pg.Finite([1, 2, 3], [0.6, 0.25, 0.15])
    log = log_of([20, 20], [700, 300], [50, 100], shown=[1.143, 2.5])
    assert pg.signal_table(prior, pg.next_offer(log, prior=prior)).sum(axis=1) == pytest.approx(1)
    with pytest.warns(UserWarning, match="announced"):
        pg.next_offer(log)
    assert pg.next_offer(replace(log, qualities=prior)) == pg.next_offer(log, prior=prior)


def test_a_loop_from_a_poor_price_finds_a_good_one(studies):
    losses = np.mean([studies.daily_loop(seed, start) for seed, start in enumerate([1.3, 0.7] * 3)], axis=0)
    assert losses[41:].mean() < min(0.04, losses[0] / 2)
