"""The posterior over segments, against its prior, closed forms and the certified optimum."""

import numpy as np
import pytest
from scipy import stats

import persuasion_gym as pg
from persuasion_agents._thompson.index import Bounds, Index
from persuasion_agents._thompson.offers import segment_seller
from persuasion_gym._inference.cells import binned
from persuasion_gym._inference.chain import Chain
from persuasion_gym._inference.model import (
    ATOM,
    ATOM_WIDTH,
    BELL,
    CENTRE,
    LEVEL,
    LOG_BELL,
    REFUSALS,
    ROWS,
    SALES,
    SHAPE,
    SLOPE,
    WEIGHT,
    WIDTH,
    sale_chances,
)
from persuasion_gym._inference.posteriors import Posteriors
from persuasion_gym._inference.prior import make_prior
from persuasion_gym._inference.units import units_for
from persuasion_gym._solver.price_search import best_signals

PRIOR = pg.Finite([0, 0.5, 1], [0.6, 0.25, 0.15])
# An atom, and a bell of buyers to whom quality is worth half what the seller is told.
MARKET = pg.SegmentedMarket(
    PRIOR,
    [
        pg.Segment(0.6, pg.Finite([0.1], [1])),
        pg.Segment(0.4, stats.beta(3, 3, 0.6, 0.3), valuation=(0, 1, 0.5, 0)),
    ],
    max_price=2,
)
SETTING = MARKET.setting(1000)


def true_segments(units):
    """Its second segment values the prior's mean as if its types were lower by half of that."""
    centres = (np.array([0.1, 0.75 - 0.5 * PRIOR.mean()]) - units.origin) / units.unit
    return np.array(
        [
            [0.6, centres[0], ATOM_WIDTH, ATOM, 0, 0, 0],
            [0.4, centres[1], 0.15 / units.unit, BELL, np.log(0.5), 0, 0],
        ]
    )


def test_the_model_gives_a_markets_chance_of_a_sale():
    units, _ = units_for(SETTING, is_trusted=False)
    means = np.linspace(0, 1, 23)
    for price in 0.05, 0.43, 0.77, 1.09, 1.33:
        found = sale_chances(units.guess, true_segments(units)[None], units.cells(price, means))[0]
        assert found == pytest.approx(MARKET.sale_chance(price, means), abs=1e-7)  # Ties are sales.


def test_the_best_offer_under_the_true_segments_is_nearly_optimal():
    units, _ = units_for(SETTING, is_trusted=False)
    seller = segment_seller(units, Index(units.guess, true_segments(units)[None]), PRIOR, 16)
    offer = pg.Offer(*best_signals(seller, np.empty(0), 2.0, 0.0, 1e-4, 3))
    assert MARKET.revenue(offer) == pytest.approx(MARKET.optimum().revenue, rel=2e-3)


def test_the_index_is_the_mean_of_the_draws_plus_the_larger_bonus():
    units, _ = units_for(SETTING, is_trusted=True)
    draws = np.array([[[weight, 0.5, ATOM_WIDTH, ATOM, 0, 0, 0]] for weight in (0.1, 0.2, 0.6)])
    cells = np.zeros((ROWS, 2))
    cells[LEVEL] = 0.4, 0.6

    def distance(one, other):
        return np.linalg.norm(np.sqrt([one, 1 - one]) - np.sqrt([other, 1 - other]))

    plain = Index(units.guess, draws)
    assert plain.at(cells) == pytest.approx([0.3, 0])
    halfway = plain._replace(margin=distance(0.3, 0.6))
    assert halfway.at(cells) == pytest.approx([0.45, 0])
    bounds = Bounds(demand=np.array([0.2, 0.2]), margin=distance(0, 0.2))
    assert halfway._replace(bounds=bounds).at(cells) == pytest.approx([0.45, 0.1])


def distance(sample, cdf):
    return stats.kstest(sample, cdf).statistic


@pytest.mark.parametrize("is_trusted", [True, False])
def test_without_data_the_chain_draws_from_the_prior(is_trusted):
    units, lowest = units_for(SETTING, is_trusted)
    prior = make_prior(lowest, is_trusted, one_more=0.6, atoms=0.3)
    cells = units.cells(0.7, np.linspace(0, 1, 8))
    draws = Chain(units.guess, prior, np.random.default_rng(0)).draw(cells, 6000, 150)
    present = draws[:, :, WEIGHT] > 0
    segments, counts = draws[present], present.sum(axis=1)
    assert [(counts == count).mean() for count in (1, 2, 3)] == pytest.approx([0.4, 0.24, 0.144], abs=0.03)
    shapes = [(segments[:, SHAPE] == shape).mean() for shape in (ATOM, BELL, LOG_BELL)]
    assert shapes == pytest.approx(prior.shapes, abs=0.03)
    assert (segments[:, SLOPE] == 0).mean() == pytest.approx(prior.spikes[0] * prior.spikes[3], abs=0.03)
    assert segments[:, CENTRE].min() > prior.lowest

    # The distribution functions that the docstring of prior.py states.
    buyers, knee = draws[:, :, WEIGHT].sum(axis=1), 0.003
    for share in 0.1, 0.5, 0.9, 0.999:
        few, most = np.log1p(share / knee) / np.log1p(1 / knee), stats.beta(1, 1 / 8).cdf(share)
        # The chain keeps every weight above 1e-9, which cuts off this much of the Beta distribution.
        cut = (1 - prior.sparse) * 1e-9 ** (1 / 8)
        expected = (prior.sparse * few + (1 - prior.sparse) * most) / (1 - cut)
        assert (buyers < share).mean() == pytest.approx(expected, abs=0.03)
    pairs = draws[counts == 2, :2, WEIGHT]
    assert distance(pairs.min(axis=1) / pairs.sum(axis=1), lambda x: 2 * stats.beta(0.5, 0.5).cdf(x)) < 0.05
    for shape, (low, high) in (BELL, (0.002, 0.6)), (LOG_BELL, (0.3, 6)):
        widths = segments[segments[:, SHAPE] == shape, WIDTH]
        assert distance(widths, stats.beta(0.5, 1, low, high - low).cdf) < 0.04

    def centres_below(centre):
        below, least, most = (stats.laplace(0, 0.5).cdf(each) for each in (centre, prior.lowest, 1.05))
        in_logs = np.log1p(centre.clip(0) / knee) / np.log1p(1.05 / knee)
        return 0.3 * in_logs + 0.7 * (below - least) / (most - least)

    assert distance(segments[segments[:, SHAPE] == ATOM, CENTRE], centres_below) < 0.04


def test_with_one_cell_the_draws_have_the_binomial_mean_and_spread():
    posteriors = Posteriors(SETTING, False, 0.8, 0.35, np.random.default_rng(0))
    posteriors.add(0, 0.7, np.array([0.5]), np.array([10_000.0]), np.array([3000.0]), 0)
    chances = posteriors.draw(0, 400, 200, 1.0).sale_chances(0.7, np.array([0.5]))
    assert chances.mean() == pytest.approx(0.3, abs=0.002)
    assert chances.std() == pytest.approx(np.sqrt(0.3 * 0.7 / 10_000), rel=0.2)


def test_binning_keeps_every_outcome_and_joins_none_across_an_atom():
    (units, _), rng = units_for(SETTING, is_trusted=True), np.random.default_rng(0)
    atom = np.array([[1, 0.4, ATOM_WIDTH, ATOM, 0, 0, 0]])
    cells = np.zeros((ROWS, 5000))
    cells[0] = 0.4 + rng.normal(size=5000) * 10 ** rng.uniform(-5, -1, 5000)
    cells[SALES], cells[REFUSALS] = 3 * (cells[0] < 0.4), 2 * (cells[0] > 0.4)
    bins = binned(units.guess, atom, cells)
    assert bins.shape[1] < 150
    assert bins[SALES:].sum(axis=1).tolist() == cells[SALES:].sum(axis=1).tolist()
    assert not (bins[SALES] * bins[REFUSALS]).any()
