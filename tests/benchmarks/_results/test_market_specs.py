from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sweeping import no_workers, play

import persuasion_gym as pg
from persuasion_benchmarks import compare


def histogram(counts):
    return stats.rv_histogram((counts, np.linspace(0, 1, len(counts) + 1)), density=False)


def nameless_markets():
    class Ramp(stats.rv_continuous):
        def _cdf(self, x):
            return x**2

    prior = pg.Finite([0, 1], [0.8, 0.2])
    types = [histogram([3, 0, 1]), histogram([3, 0, 1.001]), Ramp(a=0, b=1)]
    types += [stats.truncate(stats.Normal(), 0, 1)] if hasattr(stats, "truncate") else []
    return [*(pg.Market(prior, each) for each in types), pg.Market(histogram([2, 1]), pg.Finite([0.5], [1]))]


@pytest.mark.usefixtures("in_empty_folder")
def test_distributions_without_a_name_are_compared_stored_and_reported():
    markets = nameless_markets()
    with no_workers():
        table = compare("random", markets, 50, seeds=1, out="out")
    assert sorted(table.regret) == sorted(pg.simulate("random", market, 50).regret for market in markets)
    assert Path("out/figures/offers.png").exists()
    assert play("out", "random", nameless_markets(), 50) == 0
