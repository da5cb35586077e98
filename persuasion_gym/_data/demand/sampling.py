"""Draws from the posterior for each context of a log, by several annealed Markov chains."""

import math
from collections.abc import Callable

import numpy as np

from ..._base.arrays import Floats
from ..._inference.chain import log_likelihood
from ..._inference.model import SALES, sale_chances
from ..._inference.posterior import Draws, Posterior
from ..._inference.prior import make_prior
from ..._inference.units import Units, units_for
from ..._model.distributions import Distribution
from ..._model.setting import Setting
from ..._model.valuation import Valuation
from ..logged_counts import Counts
from .borrowing import borrowed_cells
from .evidence import effective_visitors, linear_effects
from .progress import delayed_progress

# The prior. Unless a comment says otherwise, constants were chosen on markets from `random_market`.
_ONE_MORE, _ATOMS = 0.6, 0.35  # The chances of a further segment, and that a segment has a single type.
_SPIKES = 0.0, 0.9, 0.9, 0.95, 0.98, 0.98  # See `Prior`. The guessed slope is never exactly right.
_ROOM = 0.3  # Types reach above the highest price by this share of the span of prices.
_LEAST_WORTH, _MOST_WORTH = 0.05, 2.0  # Bounds on the guessed worth of all qualities, as shares of that span.

# The chains. Their effort is set so that a fit takes about as long as 10⁵ rounds of `segment-thompson`.
_CHAINS, _STEPS = 8, 600  # Steps between draws.
_LEAST_STEPS = 100  # With many contexts, each has fewer visitors, and so needs fewer steps.
_FIRST_VISITORS, _TEMPERATURES = 30, 40  # Annealing starts from the weight of so many visitors.
_BINNINGS, _DRAWS = 4, 10  # A chain merges cells afresh so many times, and gives so many draws after each.
_FINENESS = 1.5  # Of those bins.
_MOST_LAG = 8.0  # A chain whose mean log-likelihood is this far below the best is stuck in a poor mode.
_THINNING = 4  # One draw in so many is enough for that mean.


def draw_demand(prior: Distribution, counts: Counts, contexts: int, rng: np.random.Generator) -> list[Draws]:
    units, lowest = _units(prior, counts)
    belief = make_prior(lowest, units.is_trusted, _ONE_MORE, _ATOMS)
    if not units.is_trusted:
        belief = belief._replace(spikes=_SPIKES)
    cells = units.cells(counts.price, counts.mean, counts.visitors, counts.sales)
    steps = max(int(_STEPS / math.sqrt(contexts)), _LEAST_STEPS)
    chains = _CHAINS if contexts <= 2 else _CHAINS // 2
    found = []
    with delayed_progress("Fitting demand", contexts * chains) as advance:
        for context, borrowed in enumerate(borrowed_cells(cells, counts, contexts)):
            own = cells[:, counts.context == context]
            if visitors := own[SALES:].sum():
                own[SALES:] *= effective_visitors(visitors) / visitors
            merger = Posterior(units, belief, rng)  # It merges a long log's cells once, for all chains.
            merger.add(np.concatenate([own, borrowed], axis=1))
            merged = np.ascontiguousarray(merger.cells)
            runs = [_run_chain(Posterior(units, belief, rng), merged, steps, advance) for _ in range(chains)]
            found.append(Draws(units, _without_stuck(units, runs, merged)))
    return found


def _units(prior: Distribution, counts: Counts) -> tuple[Units, float]:
    """The model's units, and its lowest type. Prices far from 0, as 95 to 105, get a nearer origin."""
    origin = max(float(counts.price.min() - np.ptp(counts.price)), 0.0)
    span, worth = float(counts.price.max()) - origin, 0.0
    if np.ptp(counts.mean) > 0:  # Guess what a unit of quality is worth, which the posterior then corrects.
        of_price, of_quality = linear_effects(counts)
        share = of_quality / max(-of_price * span / np.ptp(counts.price), 1e-9)
        worth = float(np.clip(share, _LEAST_WORTH, _MOST_WORTH) * span / np.ptp(counts.mean))
    top, guess = (1 + _ROOM) * span, Valuation(-worth * prior.support()[0], 1.0, worth, 0.0)
    units, lowest = units_for(Setting(prior, guess, top, (0.0, top), 1), is_trusted=worth == 0)
    return units._replace(valuation=units.valuation._replace(a=units.valuation.a + origin)), lowest


def _run_chain(posterior: Posterior, cells: Floats, steps: int, when_done: Callable[[], None]) -> Floats:
    """Anneal from a nearly flat likelihood, burn in, and draw."""
    posterior.add(cells)
    for power in np.geomspace(min(_FIRST_VISITORS / cells[SALES:].sum(), 1), 1, _TEMPERATURES):
        posterior.draw(1, steps, power, _FINENESS / 2)
    _, *kept = (posterior.draw(_DRAWS, steps, 1.0, _FINENESS).segments for _ in range(1 + _BINNINGS))
    when_done()
    return np.concatenate(kept)


def _without_stuck(units: Units, runs: list[Floats], cells: Floats) -> Floats:
    guess, terms = units.guess, np.empty(cells.shape[1])
    fits = [
        np.mean([log_likelihood(cells, row, terms) for row in sale_chances(guess, run[::_THINNING], cells)])
        for run in runs
    ]
    return np.concatenate([run for run, fit in zip(runs, fits, strict=True) if fit >= max(fits) - _MOST_LAG])
