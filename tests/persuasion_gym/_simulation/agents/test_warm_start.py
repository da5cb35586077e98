"""A user's own learner, given a sales log."""

from collections import Counter

import numpy as np
import pytest

import persuasion_gym as pg

MARKET = pg.load_market("uniform")
TOWNS = pg.Scenario([MARKET] * 3, "contexts", features=[[10], [11], [12]])


def log_of(**columns):
    table = {"price": [0.5, 9.0], "visitors": [30, 20], "purchased": [25, 1]} | columns
    return pg.read_sales(table, visitors="visitors", **{name: name for name in columns})


class Recorder(pg.Agent):
    situation = None

    def __init__(self, setting, rng):
        super().__init__(setting, rng)
        self.seen = []

    def observe(self, situation):
        self.situation = situation

    def update(self, outcome):
        self.seen.append((outcome, self.situation))


class Batches(pg.BatchAgent):
    def __init__(self, setting, rng):
        super().__init__(setting, rng)
        self.sizes = []

    def plan(self):
        return pg.Offer(0.25, [0.5], [1]), 5

    def learn(self, outcomes):
        self.sizes.append(outcomes.purchased.size)


def replayed(log, market=MARKET, seed=0):
    agent = pg.make_agent(Recorder, market.setting(100), seed)
    agent.warm_start(log)
    return agent.seen


def test_each_visitor_comes_once_in_an_order_that_the_seed_decides():
    log = log_of(shown=[0, 1])
    seen = replayed(log)
    counts = {(0.5, 0, 0, True): 25, (0.5, 0, 0, False): 5, (9, 1, 1, True): 1, (9, 1, 1, False): 19}
    assert Counter(outcome for outcome, _ in seen) == counts
    assert seen == replayed(log) != replayed(log, seed=1)


def test_buyers_who_were_shown_nothing_expect_the_mean():
    assert {outcome.posterior_mean for outcome, _ in replayed(log_of())} == {0.5}


@pytest.mark.parametrize(
    ("labels", "contexts", "numbers"),
    [
        ([2, 0], 3, [2, 0]),
        (["#1", "#2"], 3, [1, 2]),
        ([3, 2], 4, [3, 2]),
        ([2, 1], 2, [1, 0]),
        (["west", "east"], 2, [1, 0]),
    ],
)
def test_labels_are_context_numbers_or_else_go_by_their_order(labels, contexts, numbers):
    towns = pg.Scenario([MARKET] * contexts, "contexts", features=10 + np.arange(contexts)[:, None])
    seen = {(outcome.price, *situation[2:]) for outcome, situation in replayed(log_of(context=labels), towns)}
    assert seen == {(price, number, (10 + number,)) for price, number in zip([0.5, 9], numbers, strict=True)}


@pytest.mark.parametrize(
    ("log", "market", "message"),
    [
        ({"price": [1]}, MARKET, "read_sales returns, not a dict"),
        (log_of(shown=[1, 4]), MARKET, "quality 4, outside the prior's range"),
        (log_of(), TOWNS, "3 contexts, and the log has none"),
        (log_of(context=["a", "b"]), MARKET, "the setting has none"),
        (log_of(context=["a", "b"]), TOWNS, "the log has 2 contexts, and the setting has 3"),
        (log_of(context=[1, 2]), TOWNS, "seem to be numbered from 1"),
        (type(log_of())([1.0], [2], [3]), MARKET, "counts that cannot be"),
        (type(log_of())([1.0], [10**9], [3]), MARKET, "at most 10,000,000 are replayed"),
    ],
)
def test_a_log_that_does_not_fit_is_refused_and_changes_nothing(log, market, message):
    agent = pg.make_agent(Recorder, market.setting(100), 0)
    with pytest.raises(ValueError, match=message):
        agent.warm_start(log)
    assert (agent.seen, agent.rng.random()) == ([], np.random.default_rng(0).random())


@pytest.mark.parametrize(
    ("learner", "reason"),
    [
        (pg.Agent, "does not define update"),
        (pg.BatchAgent, "does not define learn"),
        (type("Looping", (Recorder,), {"run": lambda self, env: None}), "owns its loop"),
    ],
)
def test_a_learner_that_would_ignore_a_log_says_so(learner, reason):
    with pytest.raises(ValueError, match=f"cannot learn from a log, as it {reason}"):
        pg.make_agent(learner, MARKET.setting(100)).warm_start(log_of())


def test_a_log_takes_neither_rounds_nor_stock_from_a_batch_in_progress():
    agent = pg.make_agent(Batches, pg.Scenario(MARKET, stock=10).setting(20))
    for played in range(5):
        if played == 2:
            agent.warm_start(log_of())
        agent.update(pg.Outcome(agent.act().price, 0.5, 0.5, True))
    assert agent.sizes == [50, 5]


def test_no_batch_of_a_log_mixes_contexts():
    agent = pg.make_agent(Batches, TOWNS.setting(20))
    agent.warm_start(log_of(context=[0, 2]))
    assert agent.sizes == [1] * 50
