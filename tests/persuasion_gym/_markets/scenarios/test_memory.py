"""Buyers who remember, against stored answers, one linear program by HiGHS, closed forms and simulation."""

import copy
import itertools
import json
import pickle
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from envs import BOX, DISCRETE, OFFERS
from scipy import sparse, stats
from scipy.optimize import linprog

import persuasion_gym as pg

HERE = Path(__file__).parent
REFERENCE = json.loads((HERE.parents[2] / "support" / "reference_memory.json").read_text())
PRIOR, TYPES = pg.Finite([0, 0.4, 1], [0.5, 0.3, 0.2]), pg.Finite([0.1, 0.45, 0.8], [0.5, 0.3, 0.2])
MARKET, PRICES = pg.Market(PRIOR, TYPES), [0.3, 0.5, 0.75, 1.0]
NO_QUALITY = pg.Market(pg.Finite([0], [1]), pg.Finite([1], [1]))


class Rule(pg.Memory):
    """A user's rule, from functions of (market, state, price, mean) and (state, price, mean, purchased)."""

    def __init__(self, chance=None, move=None, first=0):
        self.chance, self.move, self.first = chance, move, first

    def start(self, market, prices):
        return self.first

    def sale_chance(self, market, state, price, mean):
        return self.chance(market, state, price, mean) if self.chance else market.sale_chance(price, mean)

    def next_state(self, market, state, price, mean, purchased):
        return self.move(state, price, mean, purchased) if self.move else state


class OwnPatience(pg.Patience):
    pass


# Buyers distrust a seller whose last claim was middling and went unsold, and a sale restores their trust.
GOODWILL = Rule(
    lambda market, state, price, mean: market.sale_chance(price, mean) * (1, 0.6, 0.3)[state],
    lambda state, price, mean, purchased: 0 if purchased else min(state + (0.25 <= mean <= 0.625), 2),
)
SHOPS = {
    "patience": pg.Scenario(MARKET, prices=PRICES, memory=pg.Patience(2, 0.8), cost=0.1),
    "reference": pg.Scenario(MARKET, prices=PRICES, memory=pg.ReferencePrice(0.8, 0.2, 2)),
    "own": pg.Scenario(MARKET, prices=PRICES, memory=GOODWILL),
}


def rate_by_highs(shop, means):
    """The long-run shares of (state, price, mean, quality), of which the mean is Bayes' rule's."""
    (market,), rule, (qualities, masses) = shop.markets, shop.memory, shop.prior.atoms()
    states, equations, rewards = [rule.start(market, shop.prices)], sparse.dok_array((10**4, 10**5)), []
    rows = {"total": 0}

    def add(name, value):
        equations[rows.setdefault(name, len(rows)), len(rewards)] += value

    for state in states:
        for price, mean in itertools.product(shop.prices, means):
            chance = float(rule.sale_chance(market, state, price, mean))
            moves = [
                (rule.next_state(market, state, price, mean, each), prob)
                for each, prob in ((False, 1 - chance), (True, chance))
                if prob
            ]
            states += {after for after, _ in moves} - set(states)
            for quality in qualities:
                add("total", 1)
                add(("flow", state), 1)
                add(("bayes", state, price, mean), quality - mean)
                for after, prob in moves:
                    add(("flow", after), -prob)
                for other, mass in zip(qualities, masses, strict=True):
                    add(("prior", state, price, other), (other == quality) - mass)
                rewards.append((price - shop.cost) * chance)
    matrix = equations.tocsr()[: len(rows), : len(rewards)]
    return -linprog(-np.array(rewards), A_eq=matrix, b_eq=np.arange(len(rows)) == 0).fun


@pytest.mark.parametrize("case", REFERENCE)
def test_best_rates_agree_with_the_reference(case):
    rule = pg.Patience(**case["patience"]) if "patience" in case else pg.ReferencePrice(**case["reference"])
    shop, answers = pg.Scenario(case["market"], prices=case["prices"], memory=rule), case["answers"]
    single = max(pg.Scenario(shop.markets, prices=[each], memory=rule).best_rate() for each in shop.prices)
    assert [shop.best_rate(), shop.best_rate("none"), single] == pytest.approx(
        [answers["optimal"], answers["no_information"], answers["one_price"]], abs=1e-7
    )


def test_a_rule_that_depends_on_sales_and_on_a_window_of_means_agrees_with_highs():
    ties = np.subtract.outer(PRICES, TYPES.values).ravel()
    means = np.unique(
        np.r_[PRIOR.values, ties, ties - 1e-7, 0.25, 0.25 - 1e-7, 0.625, 0.625 + 1e-7].clip(0, 1)
    )
    assert SHOPS["own"].best_rate() == pytest.approx(rate_by_highs(SHOPS["own"], means.tolist()), abs=1e-6)


def test_a_subclass_is_solved_as_a_users_rule_and_agrees():
    own = pg.Scenario(MARKET, prices=PRICES, memory=OwnPatience(2, 0.8), cost=0.1)
    assert own.best_rate() == pytest.approx(SHOPS["patience"].best_rate(), abs=1e-10)
    with pytest.raises(ValueError, match="OwnPatience cannot be written down"):
        own.to_dict()


def test_smooth_demand_is_bracketed():
    shop = pg.Scenario(
        pg.Market(PRIOR, stats.beta(4, 4)), prices=[0.6, 0.9], memory=pg.ReferencePrice(0.9, 0.1)
    )
    on_a_grid, horizon = rate_by_highs(shop, np.linspace(0, 1, 101).tolist()), 10**12
    assert on_a_grid <= shop.upper_bound(horizon) / horizon <= 1.0005 * shop.best_rate()
    assert shop.best_rate() == pytest.approx(on_a_grid, rel=1e-4)


@pytest.mark.parametrize("name", ["five-grades", "continuous", "sceptics"])
def test_a_users_rule_that_remembers_nothing_has_the_plain_rates(name):
    prices, horizon = np.linspace(0.2, 0.6, 3) * pg.load_market(name).max_price, 10**9
    plain, own = pg.Scenario(name, prices=prices), pg.Scenario(name, prices=prices, memory=Rule())
    assert own.best_rate("none") == pytest.approx(plain.best_rate("none"), abs=1e-12)
    assert own.best_rate() <= plain.upper_bound(horizon) / horizon
    assert plain.best_rate() <= own.upper_bound(horizon) / horizon <= 1.0005 * own.best_rate()


def test_a_long_cycle_has_its_closed_form():
    """One sale in every 300 rounds: slow for value iteration, and periodic."""
    rule = Rule(lambda market, state, price, mean: state == 0, lambda state, *_: (state + 1) % 300)
    assert pg.Scenario(NO_QUALITY, prices=[0.6], memory=rule).best_rate() == pytest.approx(
        0.6 / 300, rel=1e-9
    )


def test_the_best_seller_keeps_out_of_a_trap():
    """A price of 1 sells, but halves demand for good, so 0.6 is best."""
    rule = Rule(lambda market, state, *_: 1 - state / 2, lambda state, price, *_: state or price > 0.9)
    shop = pg.Scenario(NO_QUALITY, prices=[0.6, 1], memory=rule)
    assert shop.best_rate() == pytest.approx(0.6)
    assert shop.best_policy() == {0: pg.Offer(0.6, [0], [1])}
    assert play_policy(shop, shop.best_policy().get, 100)[1] == pytest.approx(0, abs=1e-9)
    for rounds in (1, 1000):  # The span of h is 1.6: the toll of 1, and the round that an exit takes.
        assert play_policy(shop, lambda state: pg.Offer(1, [0], [1]), rounds)[1] == pytest.approx(
            0.6 * rounds - (1 + 0.5 * (rounds - 1)) + 1.6
        )


@pytest.mark.parametrize("rule", [pg.Patience(3, 0), pg.ReferencePrice(0, 0, 2), Rule()], ids=type)
def test_without_an_effect_every_figure_is_the_plain_scenarios(rule):
    plain, shop = (pg.Scenario(MARKET, prices=PRICES, cost=0.1, memory=each) for each in (None, rule))

    def figures(each):
        run = pg.simulate("random", each, 500, seed=4)
        rates = each.best_rate(), each.best_rate("none"), each.best_revenue(500), each.upper_bound(500)
        return [*rates, run.regret, run.regret_percent, run.reward, *run.curve_regret]

    assert figures(shop) == (
        pytest.approx(figures(plain), rel=1e-7) if isinstance(rule, Rule) else figures(plain)
    )


def test_a_scenario_without_memory_has_a_rate_too():
    regions = pg.load_market("regions")
    for kind in ("any", "none"):
        optima = [each.optimum(kind).revenue for each in regions.markets]
        assert regions.best_rate(kind) == pytest.approx(np.mean(optima))
    assert pg.Scenario(MARKET, prices=[0.4, 0.7], cost=0.2).best_rate("none") == pytest.approx(0.5 * 0.5)


def play_policy(shop, choose, rounds):
    """Each round's reward and regret, for a seller who follows the state."""
    (market,), env = shop.markets, pg.RecordRegret(gymnasium.make(OFFERS, market=shop, horizon=rounds))
    env.reset(seed=0)
    state, rewards = shop.memory.start(market, shop.prices), []
    for _ in range(rounds):
        _, reward, _, _, info = env.step(choose(state))
        state = shop.memory.next_state(
            market, state, info["price"], info["posterior_mean"], info["purchased"]
        )
        rewards.append(reward)
    return np.array(rewards), env.regret


def assert_rate(rewards, rate):
    """By batch means, since neighbouring rounds are not independent."""
    batches = rewards.reshape(40, -1).mean(axis=1)
    assert rewards.mean() == pytest.approx(rate, abs=4 * batches.std() / 40**0.5 + 2 / rewards.size)


@pytest.mark.parametrize("name", SHOPS)
def test_the_best_policy_earns_the_rate_and_has_no_regret(name):
    shop = SHOPS[name]
    rewards, regret = play_policy(shop, shop.best_policy().get, 20_000)
    assert regret == pytest.approx(0, abs=1e-8)
    assert_rate(rewards, shop.best_rate())


@pytest.mark.parametrize("name", SHOPS)
def test_regret_is_the_rate_less_the_revenue(name):
    shop, rng = SHOPS[name], np.random.default_rng(0)
    tables = np.eye(3), np.ones((3, 1)), [[1, 0, 0], [0.5, 0.5, 0], [0, 1, 0]]
    actions = [pg.Scheme(price, table) for price in PRICES for table in tables]
    rewards, regret = play_policy(shop, lambda state: actions[rng.integers(len(actions))], 20_000)
    assert regret / 20_000 > 0.1 * shop.best_rate()
    assert_rate(rewards, shop.best_rate() - regret / 20_000)
    _, regret = play_policy(shop, shop.best_policy("none").get, 4000)
    assert regret / 4000 == pytest.approx(shop.best_rate() - shop.best_rate("none"), abs=2e-3)


def test_no_seller_earns_more_than_the_upper_bound_in_a_short_episode():
    """Buyers start by expecting the top price, so one bargain beats the long-run rate."""
    shop = pg.Scenario(
        pg.Market(pg.Finite([0], [1]), pg.Finite([0.4, 1], [0.9, 0.1])),
        prices=[0.6, 1],
        memory=pg.ReferencePrice(0.5, 0),
    )
    assert shop.best_revenue(1) == pytest.approx(0.35)
    assert shop.upper_bound(1) == pytest.approx(0.6)


@pytest.mark.parametrize("env_id", [BOX, DISCRETE])
def test_vector_environments_keep_a_state_for_each_and_reset_it(env_id):
    both = [
        pg.RecordVectorRegret(
            gymnasium.make_vec(env_id, 3, vectorization_mode=mode, market=SHOPS["own"], horizon=7)
        )
        for mode in ("vector_entry_point", "sync")
    ]
    for envs in both:
        envs.reset(seed=1)
    both[0].action_space.seed(0)
    for _ in range(40):
        actions = both[0].action_space.sample()
        native, single = (envs.step(actions)[1] for envs in both)
        assert native.tolist() == single.tolist()
    assert both[0].regret == pytest.approx(both[1].regret, abs=1e-12)


def test_a_copy_of_an_environment_keeps_the_state():
    env, offer = pg.RecordRegret(gymnasium.make(OFFERS, market=SHOPS["patience"])), pg.Offer(1, [0.32], [1])
    env.reset(seed=0)
    env.step(offer)
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env]
    for each in copies:
        each.step(pg.Offer(0.3, [0.32], [1]))
    assert len({each.regret for each in copies}) == 1


def test_the_built_in_rules_are_stored():
    for suffix, rule in (("json", pg.Patience(3, 0.5)), ("toml", pg.ReferencePrice(0.4, 0.6, 2))):
        shop = pg.load_market(HERE / "fixtures" / f"scenario-format-5.{suffix}")
        assert shop == pg.Scenario("two-segments", prices=[0.3, 0.6, 0.9], memory=rule)
        assert pg.load_market(json.loads(json.dumps(shop.to_dict()))).setting(1).memory == rule
        assert shop != pg.Scenario("two-segments", prices=shop.prices)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"prices": None}, "memory needs a list of prices"),
        ({"markets": "bell"}, "Continuous types"),
        (
            {"markets": pg.Market(PRIOR, pg.Finite(np.linspace(0, 1, 101), [1] * 101))},
            "types is 101; the limit is 100",
        ),
        ({"markets": "patient-buyers"}, "this is a scenario"),
        ({"stock": 5}, "does not combine with stock"),
        ({"markets": [MARKET] * 2, "vary": "contexts"}, "does not combine with contexts"),
        ({"markets": pg.NonlinearMarket(PRIOR, TYPES, "additive", risk_aversion=1)}, "NonlinearMarket"),
        ({"memory": pg.Patience}, "must be an instance"),
        ({"memory": {"rule": "patient"}}, "Did you mean 'patience'"),
        ({"memory": {"rule": "patience", "round": 2}}, "Did you mean 'rounds'"),
        ({"memory": {"rule": "patience", "share": 80}}, "share must be between 0 and 1"),
        ({"memory": {"rule": "Reference Price", "loss": -1}}, "loss must not be negative"),
        ({"memory": Rule(first=[0])}, "start must return a hashable state"),
    ],
)
def test_what_is_not_supported_is_refused_at_once(arguments, message):
    with pytest.raises(ValueError, match=message):
        pg.Scenario(**{"markets": MARKET, "prices": PRICES, "memory": pg.Patience()} | arguments)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (pg.ReferencePrice(rounds=7), "more than 5,000 states"),
        (Rule(move=lambda state, price, mean, purchased: state + 1), "never stop growing"),
        (Rule(move=lambda state, price, mean, purchased: (state + mean) / 2), "never stop growing"),
        (Rule(move=lambda state, price, *_: (state, price)), "never stop growing"),
        (
            Rule(lambda market, state, *_: 1 - state / 2000 * 0.9, lambda state, *_: min(state + 20, 2000)),
            "Play at least 4,5",
        ),
        (Rule(lambda market, state, *_: state == 0, lambda *_: 1), "Let demand recover"),
        (Rule(move=lambda *_: []), "next_state must return a hashable state"),
        (
            Rule(move=lambda *_: 1 / 0),
            r"next_state raised ZeroDivisionError.* in the state 0, at the price 0.3 ",
        ),
        (Rule(lambda *_: np.nan), "must return one probability, but gives nan"),
        (Rule(lambda *_: None), "must return one probability, but gives None"),
        (Rule(lambda *_: np.random.default_rng().random()), "must not draw at random"),
        (
            Rule(
                lambda market, state, *_: (0.5, 1, 0.1)[state],
                lambda state, price, mean, sold: state or 1 + sold,
            ),
            "luck in the first rounds",
        ),
    ],
)
def test_a_rule_that_cannot_be_solved_is_refused(rule, message):
    with pytest.raises(ValueError, match=message):
        pg.simulate(
            "random",
            pg.Scenario(NO_QUALITY if "5,000" in message else MARKET, prices=PRICES, memory=rule),
            10,
        )


def test_a_rule_that_was_changed_is_refused():
    shop = pg.Scenario(MARKET, prices=PRICES, memory=Rule(lambda *_: 0.5))
    assert shop.best_rate() == pytest.approx(0.5)
    shop.memory.chance = lambda *_: 0.25
    with pytest.raises(ValueError, match="has changed since it was solved"):
        shop.best_rate()


def test_a_state_that_the_grid_missed_is_refused_and_a_finer_grid_finds_it():
    rule, offer = (
        Rule(move=lambda state, price, mean, purchased: int(0.345 < mean < 0.355)),
        pg.Offer(1, [0.29, 0.35], [0.5, 0.5]),
    )
    with pytest.raises(ValueError, match="more mean_cells than 32"):
        play_policy(pg.Scenario(MARKET, prices=PRICES, memory=rule), lambda state: offer, 2)
    rule.mean_cells = 200
    assert set(pg.Scenario(MARKET, prices=PRICES, memory=rule).best_policy()) == {0, 1}


def test_an_offer_that_beats_the_bound_is_refused_and_not_scored():
    rule = Rule(lambda market, state, price, mean: 1.0 if 0.345 < mean < 0.355 else 0.1)
    shop, offer = pg.Scenario(MARKET, prices=PRICES, memory=rule), pg.Offer(1, [0.29, 0.35], [0.5, 0.5])
    with pytest.raises(ValueError, match="beats the best seller's bound"):
        play_policy(shop, lambda state: offer, 2)
    rule.mean_cells = 200
    with pytest.raises(ValueError, match="make a new Scenario"):
        shop.best_rate()


def test_buyers_who_tire_of_any_advertising_are_best_told_nothing():
    rule = Rule(
        lambda market, state, *_: 0.1 if state else 0.5,
        lambda state, price, mean, sold: abs(mean - PRIOR.mean()) > 1e-3,
    )
    assert pg.Scenario(MARKET, prices=PRICES, memory=rule).best_rate() == pytest.approx(0.5)


def test_rare_sales_that_slowly_raise_demand_end_at_the_top():
    rule = Rule(
        lambda market, state, *_: 1e-5 * (1 + state), lambda state, price, mean, sold: min(state + sold, 9)
    )
    assert pg.Scenario(NO_QUALITY, prices=[0.5], memory=rule).best_rate() == pytest.approx(0.5e-4, rel=1e-6)


def test_revenue_leaves_out_the_worth_of_the_last_state():
    """Nobody buys at this price, but all who wait are worth something."""

    class Dear(pg.Agent):
        def act(self):
            return pg.Offer(1.2, [0.2], [1])

        def update(self, outcome):
            pass

    run, shop = pg.simulate(Dear, "patient-buyers", 10), pg.ToolEnvironment("patient-buyers", 10, 5)
    assert (run.revenue, run.reward) == pytest.approx((0, 0), abs=1e-8)
    assert run.regret_percent < 90
    for _ in range(2):
        shop.post_offer(1.2, [[1]] * 3)
        assert shop.get_reward() == pytest.approx(0, abs=1e-8)


def test_a_custom_market_is_told_of_a_perceived_price_that_it_cannot_take():
    market = pg.CustomMarket(PRIOR, lambda price, means: (1 - price) * (0.5 + means / 2), max_price=1)
    with pytest.raises(ValueError, match="must answer for the perceived price -"):
        pg.Scenario(market, prices=[0.1, 0.7], memory=pg.ReferencePrice()).best_rate()


def test_where_every_sale_loses_money_the_rate_is_zero():
    shop = pg.Scenario(MARKET, prices=[0.3, 0.7, 1.1, 1.9], cost=1.85, memory=pg.Patience())
    run = pg.simulate("random", shop, 200)
    assert shop.best_rate() == pytest.approx(0, abs=1e-12)
    assert run.regret == pytest.approx(-run.revenue)
    assert run.regret_percent == 100
