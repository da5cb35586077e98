"""Generated scenarios whose buyers remember: patient ones for even seeds, and reference prices for odd."""

from typing import Any

import numpy as np
from numpy.random import Generator

from ..._model.setting import tie_of
from ..._solver.best_offer import best_offer
from ..loading import load_market
from .parts import Spec, draw_prior, draw_shares, rounded

# The share of the best rate that a seller must lose by repeating the offer that is best without memory.
_LEAST_LOSS = {"patience": 0.05, "reference_price": 0.03}


def memory(rng: Generator, seed: int) -> Spec:
    while True:
        shop = _shop(rng)
        spec = shop | {"memory": _reference_price(rng) if seed % 2 else _patience(rng)}
        scenario = load_market(spec)
        if _unaware_rate(scenario) <= (1 - _LEAST_LOSS[spec["memory"]["rule"]]) * scenario.best_rate():
            return spec


def _patience(rng: Generator) -> Spec:
    return {"rule": "patience", "rounds": int(rng.integers(1, 5)), "share": round(rng.uniform(0.4, 1), 2)}


def _reference_price(rng: Generator) -> Spec:
    gain, loss = rng.uniform(0.1, 0.8, 2).round(2).tolist()
    return {"rule": "reference_price", "gain": gain, "loss": loss, "rounds": 1 + int(rng.random() < 0.3)}


def _shop(rng: Generator) -> Spec:
    """Two to six types, 8 to 16 evenly spaced prices, and sometimes a cost."""
    types = np.sort(rng.choice(np.arange(20, 981), rng.integers(2, 7), replace=False)) / 1000
    general = [0, 1, rounded(rng.uniform(0.3, 1.5)), rounded(rng.uniform(0, 1))]
    valuations: list[Any] = ["additive", "multiplicative", general]
    market = {
        "prior": draw_prior(rng),
        "types": {"values": types.tolist(), "probs": draw_shares(rng, np.linspace(4, 2, types.size))},
        "valuation": valuations[rng.choice(3, p=[0.5, 0.2, 0.3])],
    }
    count, top = int(rng.integers(8, 17)), load_market(market).max_price * rng.uniform(0.6, 0.85)
    prices = (top * np.arange(1, count + 1) / count).round(2).tolist()
    cost = {"cost": round(rng.uniform(0.05, 0.2), 2)} if rng.random() < 0.25 else {}
    return {"markets": [market], "prices": prices} | cost


def _unaware_rate(scenario: Any) -> float:
    """One price is its own reference. A patient type who accepts with the chance a is Σ (1 - a)^j old."""
    setting, rule, (types, shares) = scenario.setting(1), scenario.memory, scenario.markets[0].types.atoms()
    best = best_offer(setting, types, shares[::-1].cumsum()[::-1].clip(max=1))
    if not hasattr(rule, "share"):
        return best.revenue
    offer = best.offer
    values = setting.valuation.value(types[:, None], offer.means)
    accepts = (values >= offer.price - tie_of(setting)) @ offer.probs
    ages = sum((1 - accepts) ** j for j in range(1, rule.rounds + 1))
    sales = shares @ (accepts * (1 + rule.share * ages)) / (1 + rule.share * rule.rounds)
    return (offer.price - setting.cost) * sales
