"""Demand as a mixture of segments: draws by annealed Markov chains, and the evidence for that model.

The evidence comes from annealed importance sampling, on the chains' way from the prior to the posterior.
"""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats
from ..._inference.chain import log_likelihood
from ..._inference.model import sale_chances
from ..._inference.posterior import Draws, Posterior
from ..._inference.prior import make_prior
from ..._inference.units import Units, units_for
from ..._model.distributions import Finite
from ..._model.setting import Setting
from ..._model.valuation import Valuation
from .rows import Rows


class _Beliefs(NamedTuple):
    """The prior, chosen by hand on markets from `random_market`."""

    one_more: float = 1.15  # The odds on a further segment. Fewer miss the small steps at round numbers.
    atoms: float = 0.5  # The chance that a segment has a single type,
    sparse: float = 0.5  # and that most visitors would not buy at any price.
    # See `Prior`. The guessed slope is never exactly right.
    spikes: tuple[float, ...] = 0.0, 0.9, 0.9, 0.95, 0.98, 0.98
    power: float = 0.8  # Of the likelihood, as no real buyers are exactly a few segments.
    room: float = 0.3  # Types reach above the highest price by this share of the span of prices.
    worths: tuple[float, float] = 0.05, 2.0  # Bounds on the guessed worth of all qualities, in that span.


class Effort(NamedTuple):
    """Set so that a fit takes about as long as 10⁵ rounds of `segment-thompson`."""

    chains: int = 8
    steps: int = 600  # Between draws.
    first_visitors: float = 0.5  # Annealing starts from the weight of so many visitors,
    temperatures: int = 50  # and takes so many steps.
    binnings: int = 4  # A chain merges cells afresh so many times,
    draws: int = 10  # and gives so many draws after each.
    fineness: float = 1.5  # Of those bins.
    most_lag: float = (
        8.0  # A chain whose mean log-likelihood is this far below the best is stuck in a poor mode.
    )

    def for_contexts(self, count: int) -> "Effort":
        """With many contexts, each has fewer visitors, and so needs fewer steps."""
        chains = self.chains if count <= 2 else self.chains // 2
        return self._replace(chains=chains, steps=max(int(self.steps / count**0.5), 100))


_BELIEFS = _Beliefs()


def draw_segments(
    rows: Rows, qualities: tuple[float, float], effort: Effort, rng: np.random.Generator
) -> tuple[Draws, float]:
    """The draws, and the log evidence. `qualities` is the range in which advertising may matter."""
    units, lowest = _units(rows, qualities)
    belief = make_prior(lowest, units.is_trusted, _BELIEFS.one_more, _BELIEFS.atoms)._replace(
        sparse=_BELIEFS.sparse
    )
    if not units.is_trusted:
        belief = belief._replace(spikes=_BELIEFS.spikes)
    merger = Posterior(units, belief, rng)  # It merges a long log's cells once, for all chains.
    merger.add(units.cells(rows.price, rows.mean, rows.visitors, rows.sales))
    cells = np.ascontiguousarray(merger.cells)
    powers = np.geomspace(min(effort.first_visitors / rows.visitors.sum(), 0.5), 1, effort.temperatures)
    runs, fits, log_weights = [], [], []
    for _ in range(effort.chains):
        posterior = Posterior(units, belief, rng)
        posterior.add(cells)
        path = [
            posterior.draw(1, effort.steps, power, effort.fineness / 2).segments for power in (0, *powers)
        ]
        log_weights.append(
            np.diff(powers, prepend=0) @ _log_likelihoods(units, np.concatenate(path[:-1]), cells)
        )
        _, *kept = (
            posterior.draw(effort.draws, effort.steps, _BELIEFS.power, effort.fineness).segments
            for _ in range(1 + effort.binnings)
        )
        runs.append(np.concatenate(kept))
        fits.append(_log_likelihoods(units, runs[-1][:: effort.binnings], cells).mean())
    unstuck = [run for run, fit in zip(runs, fits, strict=True) if fit >= max(fits) - effort.most_lag]
    return Draws(units, np.concatenate(unstuck)), np.logaddexp.reduce(log_weights) - np.log(effort.chains)


def _log_likelihoods(units: Units, draws: Floats, cells: Floats) -> Floats:
    terms = np.empty(cells.shape[1])
    return np.array([log_likelihood(cells, row, terms) for row in sale_chances(units.guess, draws, cells)])


def _units(rows: Rows, qualities: tuple[float, float]) -> tuple[Units, float]:
    """The model's units, and its lowest type. Prices far from 0, as 95 to 105, get a nearer origin."""
    origin = max(float(rows.price.min() - np.ptp(rows.price)), 0.0)
    span, worth = float(rows.price.max()) - origin, 0.0
    if (
        qualities[0] < qualities[1]
    ):  # Guess what a unit of quality is worth, which the posterior then corrects.
        of_price, of_quality = rows.linear_effects()
        share = of_quality / max(-of_price * span / np.ptp(rows.price), 1e-9)
        worth = float(np.clip(share, *_BELIEFS.worths) * span / (np.ptp(rows.mean) or np.ptp(qualities)))
    top, guess = (1 + _BELIEFS.room) * span, Valuation(-worth * qualities[0], 1.0, worth, 0.0)
    mean = float(np.average(rows.mean, weights=rows.visitors))
    share = np.clip((mean - qualities[0]) / (np.ptp(qualities) or 1), 1e-3, 1 - 1e-3)
    setting = Setting(Finite(qualities, [1 - share, share]), guess, top, (0.0, top), 1)
    units, lowest = units_for(setting, is_trusted=worth == 0)
    return units._replace(valuation=units.valuation._replace(a=units.valuation.a + origin)), lowest
