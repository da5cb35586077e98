"""Contexts share strength through a power prior (Ibrahim and Chen, 2000, doi:10.1214/ss/1009212519).

Each also counts the others' visitors at prices in its own range, at a discount. That comes from a
beta-binomial model of how far the contexts' rates of sale differ at the same offers.
If rates have the intraclass correlation ρ, then n visitors of other contexts tell as much as n / (1 + ρn) of
one's own. ρ is its posterior mean under a log-uniform prior.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ..._base.arrays import Floats, Ints
from .rows import Rows, ranks, totals

_PRICE_BINS, _QUALITY_BINS = 96, 8  # Other contexts' visitors are merged in these, which bounds the time.
_BANDS = 8  # Of those bins. Contexts are compared in each: few, so that thin ones have visitors there.
_CORRELATIONS = np.geomspace(1e-4, 1, 41)  # From contexts that are alike to ones that are unrelated.
_CAUTION = 4.0  # Multiplies ρ, as a context differs in the same way in neighbouring bands. Chosen by hand.


def with_borrowed(contexts: list[Rows], borrowers: Iterable[int]) -> Iterator[Rows]:
    """Each borrower's rows, and the others' from its own days and range of prices, merged and discounted."""
    if len(contexts) == 1:
        yield contexts[0]
        return
    every = Rows.joined(contexts)
    owner = np.repeat(np.arange(len(contexts)), [rows.price.size for rows in contexts])
    offer = ranks(every.offer_bins(_PRICE_BINS, _QUALITY_BINS))
    band = np.arange(offer.max() + 1) * _BANDS // (offer.max() + 1)
    sales, visitors = (_table(owner, offer, each) for each in (every.sales, every.visitors))
    correlation = _correlation(sales, visitors, band[:, None] == np.arange(_BANDS))
    # Few rows that still tell whose they are: one for each context, day and bin.
    keys = (owner * (np.ptp(every.day) + 1) + every.day - every.day.min()) * band.size + offer
    first, every = np.unique(keys, return_index=True)[1], every.merged(keys)
    owner, offer = owner[first], offer[first]
    for number in borrowers:
        own = contexts[number]
        lent = (owner != number) & (own.price.min() <= every.price) & (every.price <= own.price.max())
        lent &= np.isin(every.day, own.day)
        others, bands = every.where(lent), band[offer[lent]]
        discounts = 1 / (1 + _CAUTION * correlation * totals(bands, others.visitors)[bands])
        yield Rows.joined([own, others.discounted(discounts).merged(others.day * band.size + offer[lent])])


def _table(owner: Ints, offer: Ints, values: Floats) -> Floats:
    """Totals, with a row for each context and a column for each bin."""
    height, width = owner.max() + 1, offer.max() + 1
    return totals(owner * width + offer, values, height * width).reshape(height, width)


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
