"""`recommend`: it is legal, it is good, and it leaves no trace."""

import copy
from importlib.util import find_spec

import gymnasium
import numpy as np
import pytest
from envs import OFFERS, SCENARIOS
from golden import AGENTS
from nonlinear import Case

import persuasion_gym as pg

LEARNERS = [name for name in AGENTS if name != "random"]
SAMPLERS = ["isotonic-ucb", "segment-thompson"]
needs_rl = pytest.mark.skipif(not find_spec("stable_baselines3"), reason="needs the rl extra")

MARKET = pg.load_market("two-segments")
SHOP = pg.Scenario(MARKET, prices=[0.2, 0.45, 0.7, 0.9, 1.3], cost=0.3)
GENERATED = [pg.random_market(seed, "segments") for seed in range(4)]
PLACES = {
    "plain": MARKET,
    "a list and a cost": SHOP,
    "contexts": SCENARIOS["contexts with stock and a list"],
    "phases": SCENARIOS["phases with stock and batches"],
    "not linear": Case(1, 0.5).market,
}


def percent_lost(market, offer):
    return 100 * (1 - market.revenue(offer) / market.optimum().revenue)


def stepped(name, market, asks):
    """The offers made and the generator's last state, if `recommend` is called in the rounds of `asks`."""
    env, rng = gymnasium.make(OFFERS, market=market, horizon=60), np.random.default_rng(1)
    agent, (_, info), offers = pg.make_agent(name, market.setting(60), rng), env.reset(seed=2), []
    for played in range(60):
        ask = agent.recommend if played in asks else lambda: None
        if played % agent.setting.batch == 0:
            if "rounds_left" in info:
                agent.observe(pg.Situation(info["rounds_left"], info.get("stock"), info.get("context")))
            ask()
            offers.append(agent.act())
        assert ask() == ask()
        _, _, sold_out, _, info = env.step(offers[-1])
        agent.update(pg.Outcome(**{field: info[field] for field in (*pg.Outcome._fields, "signal")}))
        if sold_out:
            break
    return offers, rng.bit_generator.state


@pytest.mark.parametrize("name", LEARNERS)
@pytest.mark.parametrize("place", ["contexts", "phases", "not linear"])
def test_asking_changes_no_later_offer_and_not_the_generator(name, place):
    assert stepped(name, PLACES[place], asks=(0, 14, 42)) == stepped(name, PLACES[place], asks=())


def test_asking_changes_no_later_offer_to_patient_buyers():
    shop = pg.load_market("patient-buyers")
    assert stepped("patient-thompson", shop, asks=(0, 14)) == stepped("patient-thompson", shop, asks=())


@pytest.mark.parametrize("name", LEARNERS)
def test_asking_between_compiled_runs_changes_nothing_and_stepping_gives_the_same_answer(name):
    asked, unasked = (pg.simulate(name, SHOP, 100).agent for _ in range(2))
    assert asked.recommend() == pg.simulate(name, SHOP, 100, compiled=False).agent.recommend()
    one, other = (pg.simulate(agent, SHOP, 100, seed=1) for agent in (asked, unasked))
    assert one == other
    assert one.curve_offers == other.curve_offers


@pytest.mark.parametrize("name", LEARNERS)
@pytest.mark.parametrize("place", PLACES)
def test_it_is_legal_and_covers_the_cost_before_and_after_a_run(name, place):
    setting = PLACES[place].setting(50)
    for agent in pg.make_agent(name, setting, rng=0), pg.simulate(name, PLACES[place], 50).agent:
        setting.check(offer := agent.recommend())
        assert offer.price >= setting.cost


@pytest.mark.parametrize("name", LEARNERS)
def test_it_loses_less_than_the_runs_did(name):
    runs = [pg.simulate(name, market, 3000) for market in GENERATED]
    lost = [percent_lost(market, run.agent.recommend()) for market, run in zip(GENERATED, runs, strict=True)]
    assert np.mean(lost) < np.mean([run.regret_percent for run in runs])


@pytest.mark.parametrize(
    ("name", "params"), [("isotonic-ucb", {}), ("isotonic-ucb", {"bounds": "proven"}), ("window-ucb", {})]
)
def test_where_values_are_not_linear_it_is_a_good_scheme(name, params):
    market = PLACES["not linear"]
    scheme = pg.simulate(name, market, 5000, **params).agent.recommend()
    assert isinstance(scheme, pg.Scheme)
    assert percent_lost(market, scheme) < 6


@pytest.mark.parametrize("name", SAMPLERS)
def test_it_follows_the_context_observed(name):
    markets = [pg.Market(MARKET.prior, pg.Finite([buyer], [1])) for buyer in (0.2, 0.9)]
    agent = pg.simulate(name, pg.Scenario(markets, "contexts"), 4000).agent
    for context, market in enumerate(markets):
        agent.observe(pg.Situation(100, context=context))
        assert percent_lost(market, agent.recommend()) < 3


@pytest.mark.parametrize("name", [*SAMPLERS, "ts-update"])
def test_it_paces_the_stock_observed_or_that_of_a_new_episode(name):
    market = pg.load_market("uniform")
    agent = pg.simulate(name, pg.Scenario(market, stock=0.2), 4000).agent
    offer = agent.recommend()
    assert market.revenue(offer) / offer.price == pytest.approx(0.2, abs=0.08)
    agent.observe(pg.Situation(100, stock=100))
    assert agent.recommend().price < offer.price


@pytest.mark.parametrize("name", [*SAMPLERS, "monotone-gp", "window-ucb"])
def test_it_goes_by_a_log(name):
    market, prices = pg.load_market("uniform"), np.linspace(0.5, 1.4, 10)
    sold = [round(5000 * float(market.sale_chance(price, market.prior.mean()))) for price in prices]
    log = pg.read_sales(
        {"price": prices, "visitors": [5000] * 10, "sold": sold}, purchased="sold", visitors="visitors"
    )
    agent = pg.make_agent(name, pg.Scenario(market, cost=0.7).setting(1000), rng=0)
    agent.warm_start(log)
    offer, best = agent.recommend(), pg.Scenario(market, cost=0.7).best_revenue(1)
    assert market.revenue(offer) * (1 - 0.7 / offer.price) > 0.6 * best


@needs_rl
@pytest.mark.parametrize("name", ["ppo", "dqn"])
@pytest.mark.parametrize("place", ["plain", "contexts"])
def test_an_rl_agent_recommends_its_deterministic_policy(name, place):
    market = PLACES[place]
    market.setting(100).check(pg.make_agent(name, market.setting(100)).recommend())
    agent = pg.simulate(name, market, 100).agent
    env = gymnasium.make(agent.env_id, market=market, horizon=100, **agent.env_kwargs)
    given = pg.make_agent(name, agent.setting, model=agent.model)
    for seed in range(4):
        seen, info = env.reset(seed=seed)
        if place == "contexts":
            given.observe(pg.Situation(info["rounds_left"], info["stock"], info["context"]))
        action, _ = agent.model.predict(seen if place == "contexts" else np.ones(1), deterministic=True)
        assert given.recommend() == env.unwrapped.decode(action)
    market.setting(100).check(agent.recommend())


@needs_rl
def test_ppo_recommends_well_and_plays_on_as_before():
    market = pg.load_market("bell")
    run = pg.simulate("ppo", market, 500)
    unasked = copy.deepcopy(run.agent)
    assert percent_lost(market, run.agent.recommend()) < run.regret_percent
    assert pg.simulate(run.agent, market, 100, 1) == pg.simulate(unasked, market, 100, 1)


def test_a_learner_without_estimates_refuses():
    class Mine(pg.BatchAgent):
        pass

    for learner in "random", Mine:
        with pytest.raises(NotImplementedError, match=r"cannot recommend.*does not define recommend"):
            pg.make_agent(learner, MARKET.setting(10)).recommend()
