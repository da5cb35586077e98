"""Algorithm 3 of Agrawal, Feng and Tang: Algorithm 1 on a pooled prior."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from persuasion_gym import Finite, Setting
from persuasion_gym._base.limits import MAX_QUALITIES
from persuasion_gym._base.validation import as_positive
from persuasion_gym._model.pooling import pool_ranks
from persuasion_gym._solver.lattice import money_unit, whole_steps

from .ucb import UCB, log_ratio


class PoolingUCB(UCB):
    """UCB with qualities pooled into bins: the paper's Algorithm 3, for any prior.

    It runs `ucb` on the binned prior. The constants are the paper's: both steps default to (ln T / T)^¼
    where types and qualities span 1.

    Args:
        setting: What the seller knows, from `market.setting(horizon)`. T is its horizon.
        rng: The source of the agent's random numbers.
        epsilon: The price step, in the market's money.
        bin_width: The width of a bin of qualities (the paper's ε̂), in the market's unit of quality.

    Example:
        >>> import persuasion_gym as pg
        >>> run = pg.simulate("pooling-ucb", "continuous", horizon=500, seed=0)
        >>> len(run.agent.act().means) <= 3  # At this horizon there are three bins.
        True

    References:
        Agrawal, Feng and Tang (2023). Dynamic pricing and learning with Bayesian persuasion. NeurIPS.
    """

    def __init__(
        self,
        setting: Setting,
        rng: np.random.Generator,
        epsilon: float | None = None,
        bin_width: float | None = None,
    ) -> None:
        low, high = setting.prior.support()
        step = log_ratio(setting) ** (1 / 4)
        self._bin_width = (
            step * (high - low or 1) if bin_width is None else as_positive("bin_width", bin_width)
        )
        if (high - low) / self._bin_width > MAX_QUALITIES:
            raise ValueError(
                f"bin_width={bin_width} makes more than {MAX_QUALITIES:,} bins, which is the limit"
            )
        default = whole_steps(setting.max_price, step * money_unit(setting))
        super().__init__(setting, rng, default if epsilon is None else epsilon)
        self._restart = partial(PoolingUCB.__init__, epsilon=epsilon, bin_width=bin_width)

    def _told(self, setting: Setting) -> Setting:
        """Pooling keeps only the qualities' means, so it goes by the line."""
        return replace(setting, true_valuation=None)

    def _finite_prior(self, setting: Setting) -> Finite:
        """Bins are closed on the right, so an atom at the lowest quality is a bin of its own."""
        low, high = setting.prior.support()
        edges = low + self._bin_width * np.arange(math.ceil((high - low) / self._bin_width) or 1)
        # An atom that sits on an edge stays in the bin below, whatever the rounding.
        atoms = np.append(setting.prior.atoms()[0], np.inf)
        following = atoms[np.searchsorted(atoms, edges)]
        edges = np.where(following - edges <= 1e-9 * self._bin_width, following, edges)
        return pool_ranks(setting.prior, setting.prior.cdf(edges))
