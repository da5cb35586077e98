import numpy as np
import pytest
from scipy import optimize, special

from persuasion_agents._shared.window_bounds import window_bounds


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
    index = window_bounds(sales, tries - sales, horizon, 0.0)
    assert index == pytest.approx(np.minimum.accumulate(own), abs=1e-6)
