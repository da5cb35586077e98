"""Contexts share strength through a power prior (Ibrahim and Chen, 2000, doi:10.1214/ss/1009212519).

Each also counts the others' visitors, at a discount. That comes from a beta-binomial model of how far the
contexts' rates of sale differ at the same offers.
If rates have the intraclass correlation ρ, then n visitors of other contexts tell as much as n / (1 + ρn) of
one's own. ρ is its posterior mean under a log-uniform prior.
"""

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._inference.model import LEVEL, LOGIT, MEAN, REFUSALS, SALES, WORTH, logit
from ..logged_counts import Counts

_PRICE_BINS, _QUALITY_BINS = 48, 8  # Other contexts' visitors are merged in these, which bounds the time.
_BANDS = 8  # Of critical types. Contexts are compared in each: few, so that thin ones have visitors there.
_CORRELATIONS = np.geomspace(1e-4, 1, 41)  # From contexts that are alike to ones that are unrelated.
_CAUTION = 4.0  # Multiplies ρ, as a context differs in the same way in neighbouring bands. Chosen by hand.


def borrowed_cells(cells: Floats, counts: Counts, contexts: int) -> list[Floats]:
    """For each context, the others' cells, merged and discounted."""
    if contexts == 1:
        return [cells[:, :0]]
    bins = _bins(cells)
    merged = np.array([np.bincount(bins, row * counts.visitors) for row in cells], np.float64)
    merged /= np.bincount(bins, counts.visitors)
    merged[LOGIT] = logit(merged[MEAN])
    ranks = np.argsort(np.argsort(merged[LEVEL] - merged[WORTH] * merged[MEAN]))
    in_band = (ranks * _BANDS // ranks.size)[:, None] == np.arange(_BANDS)

    sales, visitors = (
        _table(counts.context, bins, each, contexts) for each in (counts.sales, counts.visitors)
    )
    others_sales, others = sales.sum(axis=0) - sales, visitors.sum(axis=0) - visitors
    discounts = 1 / (1 + _CAUTION * _correlation(sales, visitors, in_band) * others @ in_band @ in_band.T)
    found = np.repeat(merged[None], contexts, axis=0)
    found[:, SALES], found[:, REFUSALS] = discounts * others_sales, discounts * (others - others_sales)
    return list(found)


def _bins(cells: Floats) -> Ints:
    prices = np.floor(_PRICE_BINS * (cells[LEVEL] - cells[LEVEL].min()) / np.ptp(cells[LEVEL]))
    keys = prices * (_QUALITY_BINS + 1) + np.round(_QUALITY_BINS * cells[MEAN])
    return np.unique(keys, return_inverse=True)[1]


def _table(context: Ints, bins: Ints, values: Ints, contexts: int) -> Floats:
    """Totals, with a row for each context and a column for each bin."""
    width = bins.max() + 1
    return (
        np.bincount(context * width + bins, values, contexts * width)
        .astype(np.float64)
        .reshape(contexts, width)
    )


def _correlation(sales: Floats, visitors: Floats, in_band: Floats) -> float:
    """From the Mantel-Haenszel difference between each context's rate and the others', in each band."""
    others_sales, others = sales.sum(axis=0) - sales, visitors.sum(axis=0) - visitors
    overlaps = visitors * others / (visitors + others)
    gaps = overlaps * (sales / np.maximum(visitors, 1) - others_sales / np.maximum(others, 1)) @ in_band
    rates = (sales.sum(axis=0) @ in_band + 0.5) / (visitors.sum(axis=0) @ in_band + 1)
    sizes = overlaps @ in_band
    squares = gaps**2 / np.maximum(sizes * rates * (1 - rates), 1e-9)
    variances = 1 + 2 * _CORRELATIONS[:, None, None] * sizes
    log_weights = -(np.log(variances) + squares / variances).sum(axis=(1, 2)) / 2
    if len(sales) == 2:  # Their two differences are the same one.
        log_weights /= 2
    return float(np.average(_CORRELATIONS, weights=np.exp(log_weights - log_weights.max())))
