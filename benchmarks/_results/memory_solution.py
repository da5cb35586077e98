"""What the best sellers do where buyers remember."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import Floats, MemorySeller, instance_of, memory_of

from .formats import offer_data

SELLERS = {
    "no_information": "without advertising",
    "one_price": "with one price",
    "optimal": "with any offers",
}


class Rounds(NamedTuple):
    """Some rounds of play. `chances` are those of a sale, once the signal is sent."""

    prices: Floats
    means: Floats
    chances: Floats


def has_memory(market: Any) -> bool:
    """False for a rule that has no effect."""
    return instance_of(market, 1).remembering is not None


def best_sellers(scenario: pg.Scenario) -> dict[str, MemorySeller]:
    """Those of `SELLERS`. A limit on a seller may leave a state with no way back, and so no one rate."""
    model = memory_of(scenario)
    best, limited = model.seller(), {}
    with suppress(ValueError):
        limited["no_information"] = model.seller("none")
    with suppress(ValueError):
        limited["one_price"] = model.one_price_seller()
    return limited | {"optimal": best}


def seller_data(scenario: pg.Scenario, seller: MemorySeller) -> dict[str, Any]:
    buyers, shares, rows = memory_of(scenario).buyers, seller.shares(), []
    for state, offer in seller.policy().items():
        chances = [buyers.respond(state, offer.price, mean)[0] for mean in offer.means.tolist()]
        rows.append(
            {"state": repr(state), "share": shares[state], **offer_data(offer), "sale_chances": chances}
        )
    return {"rate": seller.rate, "upper_bound": seller.upper_bound, "policy": rows}


def sample_rounds(scenario: pg.Scenario, seller: MemorySeller, rounds: int) -> Rounds:
    buyers, policy = memory_of(scenario).buyers, seller.policy()
    rng, state, played = np.random.default_rng(0), buyers.start(), []
    for _ in range(rounds):
        offer = policy[state]
        mean = float(rng.choice(offer.means, p=offer.probs))
        chance, unsold, sold = buyers.respond(state, offer.price, mean)
        played.append((offer.price, mean, chance))
        state = sold if rng.random() < chance else unsold
    return Rounds(*np.transpose(played))
