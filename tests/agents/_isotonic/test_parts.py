import numpy as np
import pytest
from samples import seeded_property
from scipy import optimize, special

import persuasion_gym as pg
from persuasion_agents._isotonic.curve_sampler import advance, make_chain
from persuasion_agents._isotonic.curves import KNOT, fit_piece, write_curve
from persuasion_agents._isotonic.offer_search import make_search, read_index, write_best_offer
from persuasion_agents._shared.evidence import accumulate, make_evidence
from persuasion_agents._shared.window_bounds import write_window_bounds


def evidence_of(sales, tries):
    evidence = make_evidence(len(tries))
    evidence["here"][1:] = np.column_stack([tries - sales, sales])
    accumulate(evidence)
    return evidence


def test_window_bounds_match_a_naive_recomputation():
    rng, horizon = np.random.default_rng(0), 5000
    tries = rng.integers(0, 3, 33) * rng.integers(1, 200, 33)
    sales = rng.binomial(tries, np.linspace(0.9, 0.05, 33))

    def bound(first, last):
        n, rate = tries[first : last + 1].sum(), sales[first : last + 1].sum() / tries[first : last + 1].sum()

        def excess(demand):
            divergence = special.rel_entr(rate, demand) + special.rel_entr(1 - rate, 1 - demand)
            return n * divergence - np.log(1 + horizon / n) / 2

        return 1 if rate == 1 else optimize.brentq(excess, rate, 1 - 1e-15)

    own = [min(bound(max(x + 1 - 2**k, 0), x) for k in range(7)) if tries[x] else 1 for x in range(33)]
    index = np.zeros(33)
    write_window_bounds(evidence_of(sales, tries), horizon, 0.0, index)
    assert index == pytest.approx(np.minimum.accumulate(own), abs=1e-6)


@seeded_property(50)
def test_curves_fall_and_their_fit_is_the_likelihood(rng):
    size = int(rng.integers(2, 8))
    knots = np.zeros(size, KNOT)
    knots["point"] = [0, *np.sort(rng.choice(np.arange(1, 512), size - 2, replace=False)), 512]
    knots["height"], knots["flat"] = -np.sort(-rng.uniform(0.05, 0.95, size)), rng.random(size) < 0.3
    curve = np.zeros(513)
    write_curve(knots, size, curve)
    assert np.diff(curve).max() <= 1e-12
    tries = rng.integers(0, 40, 513)
    sales = rng.binomial(tries, curve)
    fit = sum(fit_piece(evidence_of(sales, tries), knots, size, knot) for knot in range(size))
    assert fit == pytest.approx(sales @ np.log(curve) + (tries - sales) @ np.log(1 - curve), abs=1)


def test_with_no_evidence_the_chain_samples_its_prior():
    chain, evidence = make_chain(4097, 3.0, 0.25, np.random.default_rng(0)), make_evidence(4097)
    draws = []
    for _ in range(6000):
        advance(chain, evidence, 0, 1.0)
        knots = chain.knots[: chain.size[0]]
        draws.append((knots.size - 2, knots["flat"][1:].mean(), knots["height"].mean()))
    assert np.mean(draws, axis=0) == pytest.approx([3, 0.25, 0.5], rel=0.05)


@pytest.mark.parametrize("name", ["five-grades", "off-grid", "multiplicative"])
def test_search_finds_the_optimum_when_given_the_true_demand(name):
    market = pg.load_market(name)
    search = make_search(market.setting(1), market.prior, 4096)
    search.demand[:] = market.demand(np.linspace(0, 1, 4097))
    means, probs = np.zeros(5), np.zeros(5)
    read_index(search)
    price, count = write_best_offer(search, 0.0, means, probs)
    revenue = market.revenue(pg.Offer(price, means[:count], probs[:count]))
    assert revenue == pytest.approx(market.optimum().revenue, rel=2e-3)
