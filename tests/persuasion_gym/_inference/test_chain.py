"""The likelihood that the chains share."""

import numpy as np
import pytest
from scipy.stats import bernoulli

from persuasion_gym._inference.chain import log_likelihood
from persuasion_gym._inference.model import REFUSALS, ROWS, SALES


@pytest.mark.parametrize("count", range(1, 10))
def test_the_likelihood_is_right_for_any_number_of_cells(count):
    rng = np.random.default_rng(count)
    cells, chances = rng.integers(1, 50, (ROWS, count)).astype(float), rng.uniform(0.1, 0.9, count)
    exact = cells[SALES] @ bernoulli.logpmf(1, chances) + cells[REFUSALS] @ bernoulli.logpmf(0, chances)
    scratch = np.full(count + 4, np.nan)[:count]  # A read past its end would give NaN.
    assert log_likelihood(cells, chances, scratch) == pytest.approx(exact, rel=1e-4)
