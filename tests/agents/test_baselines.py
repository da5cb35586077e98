"""The bandit baselines: their shared parts, each against a plain reference, and their promises."""

import copy
import math
import pickle

import numpy as np
import pytest
from samples import rescaled
from scipy import stats

import persuasion_gym as pg
from persuasion_agents._arms.pass_fail import make_square, price_at, write_cut
from persuasion_agents._shared.draws import beta
from persuasion_gym._base.streams import make_stream

SEARCHERS = ["grid-ucb", "zooming", "hct"]
PRICERS = ["price-ucb1", "price-kl-ucb", "price-thompson"]
BASELINES = ["random", *PRICERS, *SEARCHERS]


def play(agent, market, rounds):
    """Yield each offer and whether it sold, before the agent is told; the buyers are the test's own."""
    rng = np.random.default_rng(0)
    for _ in range(rounds):
        offer = agent.act()
        mean = offer.means[0 if rng.random() < offer.probs[0] else -1]
        sold = bool(market.valuation.value(market.types.quantile(rng.random()), mean) >= offer.price)
        yield offer, sold
        agent.update(pg.Outcome(offer.price, mean, mean, sold))


def cut_offer(setting, price_fraction, cut):
    square, means, probs = make_square(setting), np.zeros(2), np.zeros(2)
    count = write_cut(square.prior, cut, means, probs)
    return pg.Offer(price_at(square, price_fraction, cut), means[:count], probs[:count])


@pytest.mark.parametrize(
    ("cut", "means", "prices"),
    [(0, [0.25], (0.25, 1.25)), (0.5, [0, 0.5], (0.5, 1.5)), (0.875, [1 / 7, 1], (1, 2))],
)
def test_a_cut_may_split_an_atom(cut, means, prices):
    setting = pg.Market(pg.Finite([0, 1], [0.75, 0.25]), stats.uniform()).setting(1)
    assert cut_offer(setting, 0.0, float(cut)).means == pytest.approx(means)
    assert [
        cut_offer(setting, price_fraction, float(cut)).price for price_fraction in (0.0, 1.0)
    ] == pytest.approx(prices)


@pytest.mark.parametrize("name", ["uniform", "collectors", "two-segments", "bimodal"])
def test_the_square_holds_the_optimum_of_every_binary_core_market(name):
    market = pg.load_market(name)
    best, setting = market.optimum(), market.setting(1)
    cut = float(1 - best.offer.probs[best.offer.means.argmax()])
    floor, ceiling = (cut_offer(setting, price_fraction, cut).price for price_fraction in (0.0, 1.0))
    price_fraction = (best.offer.price - floor) / (ceiling - floor)
    assert market.prior.values.size == 2
    assert 0 <= price_fraction <= 1
    assert market.revenue(cut_offer(setting, price_fraction, cut)) == pytest.approx(best.revenue, rel=1e-9)


@pytest.mark.parametrize(("a", "b"), [(1, 1), (1, 40), (3, 2), (2e5, 7e5)])
def test_beta_draws_follow_scipys_distribution(a, b):
    stream = make_stream(np.random.default_rng(0))
    draws = [beta(stream, float(a), float(b)) for _ in range(30_000)]
    assert stats.kstest(draws, stats.beta(a, b).cdf).pvalue > 0.01


def test_random_offers_are_uniform_and_unrelated_to_the_buyers():
    market = pg.load_market("collectors")
    agent = pg.make_agent("random", market.setting(1), 0)
    offers = [agent.act() for _ in range(3000)]
    assert stats.kstest([offer.price / market.max_price for offer in offers], "uniform").pvalue > 0.01
    assert stats.kstest([offer.probs[0] for offer in offers], "uniform").pvalue > 0.01
    run = pg.simulate("random", market, 200_000)
    assert run.reward == pytest.approx(run.revenue, rel=0.02)


@pytest.mark.parametrize(
    ("name", "params", "arms"),
    [
        ("price-ucb1", {"prices": 8}, [(i / 8, 0.0) for i in range(8)]),
        (
            "grid-ucb",
            {"prices": 5, "cuts": 3, "bound": "hoeffding"},
            [(i / 5, j / 3) for i in range(5) for j in range(3)],
        ),
    ],
)
def test_ucb1_plays_the_arm_that_a_naive_recomputation_ranks_first(name, params, arms):
    market = pg.load_market("bimodal")
    setting = market.setting(1500)
    agent = pg.make_agent(name, setting, exploration=0.5, **params)
    offers = [cut_offer(setting, *arm) for arm in arms]
    records = [[] for _ in arms]

    def index(offer, record):
        radius = 0.5 * math.sqrt(2 * math.log(1500) / len(record)) if record else 1
        return offer.price * min(1, sum(record) / max(len(record), 1) + radius)

    for played, sold in play(agent, market, 1500):
        (arm,) = [
            arm
            for arm, offer in enumerate(offers)
            if math.isclose(offer.price, played.price) and offer.probs[0] == played.probs[0]
        ]
        indices = list(map(index, offers, records))
        assert indices[arm] == pytest.approx(max(indices))
        records[arm].append(sold)


def test_thompson_picks_each_price_with_its_chance_of_being_best():
    agent = pg.make_agent("price-thompson", pg.load_market("uniform").setting(10), 0, prices=4, hold=0)
    prices, sales, refusals = np.array([0.5, 0.75, 1, 1.25]), [6, 3, 1, 0], [0, 1, 2, 3]
    picks = []
    for _ in range(10_000):
        agent._state.sales[:], agent._state.refusals[:] = sales, refusals
        picks.append(agent.act().price)
        agent.update(pg.Outcome(picks[-1], 0, 0.5, True))
    draws = prices * np.random.default_rng(1).beta(np.add(sales, 1), np.add(refusals, 1), (200_000, 4))
    chances = np.bincount(draws.argmax(axis=1)) / len(draws)
    assert [picks.count(price) / len(picks) for price in prices] == pytest.approx(chances, abs=0.015)


def test_holding_a_draw_costs_thompson_little():
    def regret(**params):
        return sum(pg.simulate("price-thompson", "bell", 10_000, seed, **params).regret for seed in range(12))

    assert regret() == pytest.approx(regret(hold=0), rel=0.15)


def test_zooming_keeps_the_square_covered_and_plays_the_highest_index():
    market = pg.load_market("bimodal")
    agent = pg.make_agent(
        "zooming", market.setting(2000), exploration=0.1, lipschitz=0.5, cut_weight=0.5, bound="hoeffding"
    )
    cells = agent._state.cells
    for offer, _ in play(agent, market, 2000):
        arms = cells.rows[: cells.used[0]]
        radius = 0.1 * np.sqrt(2 * np.log(2000) / (arms["pulls"] + 1))
        spread = 0.5 * np.maximum(arms["width"], 0.5 * arms["height"])
        chance = np.where(arms["pulls"], arms["sales"] / np.maximum(arms["pulls"], 1) + radius, 1)
        indices = arms["price"] / 2 * np.minimum(chance, 1) + spread
        assert indices[arms["price"] == offer.price].max() == pytest.approx(indices.max())
        assert (spread <= radius)[arms["pulls"] > 0].all()
    assert len(arms) > 20
    for price_fraction, cut in np.random.default_rng(0).random((200, 2)):
        across, up = price_fraction - arms["price_fraction"], cut - arms["cut"]
        assert ((across >= 0) & (across < arms["width"]) & (up >= 0) & (up < arms["height"])).sum() == 1


class PlainNode:
    """A node of HCT-iid, with every bound recomputed from the paper's formulas when it is needed."""

    C, NU, RHO, HORIZON = 0.1, 0.5, 0.7, 1200

    def __init__(self, setting, corner=(0.0, 0.0), depth=0, rewards=()):
        self.setting, self.corner, self.depth, self.rewards = setting, corner, depth, list(rewards)
        self.offer, self.children = cut_offer(setting, *corner), []

    def level(self, t):
        c1 = (self.RHO / (3 * self.NU)) ** (1 / 8)
        return math.log(2 ** t.bit_length() / (c1 / self.HORIZON))

    def has_tau_pulls(self, t):
        return len(self.rewards) >= self.C**2 * self.level(t) * self.RHO ** (-2 * self.depth) / self.NU**2

    def b_value(self, t):
        pulls = len(self.rewards)
        chance = sum(self.rewards) / pulls + self.C * math.sqrt(self.level(t) / pulls) if pulls else 1
        u_value = self.offer.price / 2 * min(chance, 1) + self.NU * self.RHO**self.depth
        return min(u_value, max((child.b_value(t) for child in self.children), default=math.inf))

    def expand(self):
        far = list(self.corner)
        far[self.depth % 2] += 0.5 ** (self.depth // 2 + 1)
        self.children = [
            PlainNode(self.setting, self.corner, self.depth + 1, self.rewards),
            PlainNode(self.setting, tuple(far), self.depth + 1),
        ]


@pytest.mark.parametrize("market_name", ["bimodal", "two-segments", "off-grid"])
def test_hct_plays_what_a_plain_transcription_does(market_name):
    market = pg.load_market(market_name)
    setting = market.setting(PlainNode.HORIZON)
    params = {"exploration": PlainNode.C, "nu": PlainNode.NU, "rho": PlainNode.RHO, "cut_weight": 1}
    root, depths = PlainNode(setting), set()
    root.expand()
    for t, (offer, sold) in enumerate(
        play(pg.make_agent("hct", setting, bound="hoeffding", **params), market, 1200), start=1
    ):
        node = root
        while node.children and (node is root or node.has_tau_pulls(t)):
            node = max(node.children, key=lambda child: child.b_value(t))
        assert offer == node.offer
        node.rewards.append(sold)
        if not node.children and node.has_tau_pulls(t):
            node.expand()
        depths.add(node.depth)
    assert max(depths) >= 6


@pytest.mark.parametrize("name", PRICERS)
@pytest.mark.parametrize("advertising", ["none", "full"])
def test_price_only_learners_near_the_best_that_their_advertising_allows(name, advertising):
    market = pg.load_market("bimodal")  # Smooth demand, so that the grid's step costs little.
    params = {"exploration": 0.2} if name == "price-kl-ucb" else {}  # Its tuned default can settle early.
    run = pg.simulate(name, market, 200_000, advertising=advertising, **params)
    assert 0.96 < run.revenue / run.rounds / market.optimum(advertising).revenue < 1 + 1e-5


@pytest.mark.parametrize("name", PRICERS)
def test_full_advertising_tells_atoms_exactly_and_the_rest_in_narrow_grades(name):
    prior = pg.Mixture([pg.Finite([0.3], [1]), stats.uniform()], [0.25, 0.75])
    market = pg.Market(prior, stats.uniform())
    offer = pg.make_agent(name, market.setting(10), advertising="full").act()
    market.check(offer)
    assert offer.probs[np.isclose(offer.means, 0.3)].sum() == pytest.approx(0.25)
    assert np.diff(offer.means).max() < 0.02


@pytest.mark.parametrize("name", SEARCHERS)
def test_searching_over_cuts_beats_any_price_without_advertising(name):
    market = pg.load_market("five-grades")
    revenue = np.mean([pg.simulate(name, market, 200_000, seed).revenue for seed in range(8)])
    assert revenue / 200_000 > 1.1 * market.optimum("none").revenue


@pytest.mark.parametrize("name", BASELINES)
def test_units_of_money_and_quality_change_nothing(name):
    def regret(market):
        return np.mean([pg.simulate(name, market, 5000, seed).regret_percent for seed in range(10)])

    market = pg.load_market("off-grid")
    assert regret(rescaled(market, money=730, quality=0.01)) == pytest.approx(regret(market), rel=0.03)


@pytest.mark.parametrize("name", BASELINES)
def test_memory_is_small_at_the_longest_horizon_and_copies_play_alike(name):
    market = pg.load_market("bimodal")
    assert len(pickle.dumps(pg.make_agent(name, market.setting(10**12)))) < 32 * 2**20
    agent = pg.make_agent(name, market.setting(400), 0)
    list(play(agent, market, 200))
    twin = copy.deepcopy(agent)
    assert list(play(twin, market, 200)) == list(play(agent, market, 200))


@pytest.mark.parametrize(
    ("name", "params"), [("zooming", {"lipschitz": 1e9}), ("hct", {"nu": 1e9, "rho": 0.999})]
)
def test_a_full_table_of_cells_plays_on(name, params):
    assert 0 < pg.simulate(name, "collectors", 80_000, **params).regret_percent <= 100


@pytest.mark.parametrize("name", BASELINES)
def test_a_price_cap_below_every_value_is_charged(name):
    market = pg.Market(pg.Finite([1, 2], [0.5, 0.5]), stats.uniform(), max_price=0.5)
    expected = 50 if name == "random" else 0
    assert pg.simulate(name, market, 5000).regret_percent == pytest.approx(expected, abs=1.5)


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("price-ucb1", {"advertising": "ful"}, "Did you mean 'full'"),
        ("price-ucb1", {"prices": 0}, "prices must be a whole number"),
        ("price-ucb1", {"exploration": math.nan}, "exploration must be a finite number"),
        ("price-thompson", {"prices": 1e12}, "the limit is"),
        ("price-thompson", {"hold": -1}, "hold must be between"),
        ("grid-ucb", {"prices": 1e5, "cuts": 1e5}, "prices times cuts"),
        ("grid-ucb", {"cuts": 2.5}, "cuts must be a whole number"),
        ("zooming", {"lipschitz": 0}, "lipschitz must be positive"),
        ("zooming", {"cut_weight": 2}, "cut_weight must be between"),
        ("hct", {"rho": 1}, "rho must lie strictly between"),
        ("hct", {"nu": "1"}, "nu must be a finite number"),
    ],
)
def test_bad_parameters_are_refused_by_name(name, params, message):
    with pytest.raises(ValueError, match=message):
        pg.make_agent(name, pg.load_market("uniform").setting(100), **params)
