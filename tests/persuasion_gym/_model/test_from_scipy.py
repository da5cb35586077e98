"""SciPy's catalogue, against samples that SciPy draws."""

import numpy as np
import pandas as pd
import pytest
from samples import seeded_property
from scipy import stats
from scipy.stats._distr_params import distcont, distdiscrete

import persuasion_gym as pg

PRIOR = pg.Finite([0, 1], [0.8, 0.2])
SAMPLES = 20_000
# SciPy takes 0.1 to 10 ms for each probability or sample of these, and so minutes for a test.
SLOW = """gausshyper genhyperbolic geninvgauss irwinhall ksone kstwo levy_stable norminvgauss rel_breitwigner
studentized_range"""
CATALOGUE = {
    name: getattr(stats, name)(*args)
    for name, args in distcont + distdiscrete
    if isinstance(name, str) and name not in [*SLOW.split(), "vonmises"]
}
newer_scipy = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")


def assert_agrees_with_samples(types, samples, play=False):
    """The optimal offer earns from the samples what it claims, and no plain offer earns more."""
    samples = np.sort(samples)
    cap = max(np.quantile(samples, 0.9), 0) + 1.0137
    market = pg.Market(PRIOR, types, max_price=cap)
    best, noise = market.optimum(), 5 * 0.5 * cap / samples.size**0.5

    def demand(critical):
        return 1 - np.searchsorted(samples, critical - 1e-8 * cap) / samples.size

    price, prices = best.offer.price, np.linspace(0, cap, 400)
    assert price * best.offer.probs @ demand(price - best.offer.means) == pytest.approx(
        best.revenue, abs=noise
    )
    plain = np.maximum(demand(prices - 0.2), 0.8 * demand(prices) + 0.2 * demand(prices - 1))
    assert (prices * plain).max() - noise <= best.upper_bound <= best.revenue * 1.0005 + 1e-8 * cap
    if play:
        run = pg.simulate("random", market, samples.size)
        assert (run.reward - run.revenue) / run.rounds == pytest.approx(0, abs=noise)


@pytest.mark.parametrize("name", CATALOGUE)
def test_the_classic_catalogue(name):
    assert_agrees_with_samples(CATALOGUE[name], CATALOGUE[name].rvs(SAMPLES, random_state=1), play=True)


@newer_scipy
@pytest.mark.parametrize(
    "name", ["poisson", "dlaplace", "nbinom", "betabinom", "cauchy", "kappa3", "skewnorm", "triang"]
)
def test_the_newer_kind(name):
    classic = CATALOGUE[name]
    shapes = dict(zip((classic.dist.shapes or "").replace(",", " ").split(), classic.args, strict=True))
    newer = stats.make_distribution(classic.dist)(**shapes)
    assert_agrees_with_samples(newer, classic.rvs(SAMPLES, random_state=1), play=True)


@seeded_property(25)
def test_shifted_truncated_and_binned(rng):
    shift, scale = rng.uniform(-1, 3), rng.uniform(0.1, 2)
    counts = rng.integers(0, 5, 6) + np.array([0, 0, 0, 0, 0, 1])
    types = [
        stats.binom(int(rng.integers(1, 9)), rng.random(), shift),
        stats.poisson(scale, loc=shift),
        stats.rv_discrete(values=(np.arange(6) * scale, counts / counts.sum()))(loc=shift),
        stats.truncnorm(-rng.random(), rng.random(), shift, scale),
        stats.rv_histogram((counts, shift + np.cumsum(rng.random(7))), density=False),
    ][rng.integers(5)]
    # SciPy's own samples of a discrete distribution are cut to whole numbers.
    assert_agrees_with_samples(types, types.ppf(rng.random(SAMPLES)))


@newer_scipy
@seeded_property(8)
def test_transformed_and_mixed(rng):
    normal = stats.Normal(mu=rng.random(), sigma=rng.uniform(0.1, 1))
    types = [
        stats.truncate(normal, 0, 1) * 2 + 0.3,
        stats.exp(normal),
        stats.abs(normal),
        stats.Mixture([normal, stats.Uniform(a=1, b=2)], weights=[0.3, 0.7]),
        stats.order_statistic(normal, r=2, n=3),
    ][rng.integers(5)]
    assert_agrees_with_samples(types, types.sample(SAMPLES, rng=rng))


@newer_scipy
def test_a_newer_discrete_distribution_has_atoms():
    assert pg.Market(PRIOR, stats.Binomial(n=3, p=0.5), max_price=4).optimum().revenue == pytest.approx(1.15)


def test_an_end_that_misses_zero_by_rounding():
    types = stats.truncnorm(-0.35 / 0.3, 0.65 / 0.3, 0.35, 0.3)
    assert types.support()[0] < 0
    for valuation in ("additive", "multiplicative"):
        market = pg.Market(PRIOR, types, valuation)
        assert (market.max_price, market.type_range) == (2, (0, 1))


def test_shifted_atoms_and_atoms_far_from_the_end_of_their_support():
    types = pg.Market(PRIOR, stats.binom(4, 0.5, loc=0.1), max_price=9).types
    assert types.values == pytest.approx([0.1, 1.1, 2.1, 3.1, 4.1])
    assert types.probs == pytest.approx(np.array([1, 4, 6, 4, 1]) / 16)
    for far in (stats.poisson(1e6), stats.binom(2 * 10**6, 0.5)):
        assert pg.Market(PRIOR, far, max_price=2e6).types.mean() == pytest.approx(1e6)


class Broken(stats.rv_continuous):
    def _cdf(self, x):
        return np.where(x < 0.5, x, np.nan)


@pytest.mark.parametrize(
    ("types", "reason"),
    [
        (stats.vonmises(1), "lies on a circle"),
        (stats.zipf(1.5), "more than 200,000 values"),
        (stats.norm([0, 1]), "is 2 distributions"),
        (stats.beta(-1, 1), "invalid arguments"),
        (stats.beta, "missing or invalid arguments"),
        (stats.multivariate_normal([0, 0]), "must be a Finite"),
        (Broken(a=0, b=1), "gives the probability nan"),
    ],
)
def test_a_refusal_gives_the_true_reason(types, reason):
    with pytest.raises(ValueError, match=reason):
        pg.Market(PRIOR, types, max_price=3).optimum()


def test_series_are_paired_by_label():
    values, probs = pd.Series({"used": 0.0, "new": 1.0}), pd.Series({"new": 0.2, "used": 0.8})
    assert pg.Finite(values, probs) == PRIOR
    assert pg.Offer(1, values, probs) == pg.Offer(1, [0, 1], [0.8, 0.2])
    assert pg.persuade(PRIOR, values, probs)[0] == pytest.approx(0.8**2 + 0.2**2)
