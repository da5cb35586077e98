"""The floor that every learner must beat."""

from typing import NamedTuple

import numpy as np

from persuasion_gym import Setting
from persuasion_gym._for_agents import (
    Choice,
    CompiledAgent,
    Floats,
    Ints,
    Kernels,
    Records,
    Sale,
    kernel,
    listed_prices,
    table_of,
)

from ._arms.pass_fail import write_cut
from ._shared.draws import make_stream, uniform


class _RandomState(NamedTuple):
    prior: Records
    max_price: float
    prices: Floats
    stream: Ints


@kernel
def _choose(state: _RandomState, means: Floats, probs: Floats) -> Choice:
    share, cut = uniform(state.stream), uniform(state.stream)
    price = state.prices[int(share * len(state.prices))] if len(state.prices) else share * state.max_price
    return price, write_cut(state.prior, cut, means, probs), 0


@kernel
def _learn(state: _RandomState, ticket: int, outcome: Sale) -> None:
    """Nothing is learnt."""


class RandomOffers(CompiledAgent):
    """A uniformly random price and a uniformly random pass/fail cut, afresh each round."""

    _kernels = Kernels(_choose, _learn)

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        state = _RandomState(
            table_of(setting.prior), float(setting.max_price), listed_prices(setting), make_stream(rng)
        )
        super().__init__(setting, rng, state, most_means=2)
