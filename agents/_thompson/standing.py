"""The compiled part of a learner that plans in Python: it repeats each context's offer until that expires."""

import math
from typing import NamedTuple

import numpy as np

from persuasion_gym import Outcome, Setting
from persuasion_gym._base.arrays import Floats, Records
from persuasion_gym._base.jit import kernel, record_type
from persuasion_gym._model.situation import UNLIMITED
from persuasion_gym._simulation.agents.compiled import Choice

# Every offer expires once the stock is down to `least_stock`.
_CLOCK = record_type(round="i8", left="i8", stock="i8", least_stock="i8", context="i8")
# `rounds` counts down. `shortfall` is the sales that were expected less those made, with that `variance`.
_OFFER = record_type(price="f8", action="i8", rounds="i8", shortfall="f8", variance="f8")
_SIGNAL = record_type(mean="f8", prob="f8", chance="f8", visitors="f8", sales="f8")


class StandingOffers(NamedTuple):
    clock: Records  # One entry. It runs on by itself if nobody calls `observe`.
    offers: Records  # One for each context. An action id is its context, modulo their number.
    signals: Records  # A row for each context. Unused entries have no probability.
    batch: int
    patience: float

    @property
    def is_lazy(self) -> bool:
        return True

    @kernel
    def observe(self, rounds_left: int, stock: int, context: int) -> None:
        now = self.clock[0]
        if stock > now.stock + self.batch:  # A restock.
            now.least_stock = stock
        now.left, now.stock, now.context = rounds_left, stock, context

    @kernel
    def choose(self, means: Floats, probs: Floats) -> Choice:
        now, count = self.clock[0], 0
        offer = self.offers[now.context]
        if offer.rounds <= 0 or now.stock <= now.least_stock:
            return 0.0, 0, 0
        for signal in self.signals[now.context]:
            if signal.prob > 0:
                means[count], probs[count], count = signal.mean, signal.prob, count + 1
        now.round, now.left, offer.rounds = (
            now.round + self.batch,
            now.left - self.batch,
            offer.rounds - self.batch,
        )
        return offer.price, count, offer.action

    @kernel
    def learn(self, action: int, outcome: Outcome) -> None:
        now, context, (_, _, mean, purchased) = self.clock[0], action % len(self.offers), outcome
        offer = self.offers[context]
        now.stock -= purchased and 0 < now.stock < UNLIMITED
        for signal in self.signals[context]:
            if signal.mean == mean and signal.prob > 0:
                signal.visitors, signal.sales = signal.visitors + 1, signal.sales + purchased
                offer.shortfall += signal.chance - purchased
                offer.variance += signal.chance * (1 - signal.chance)
                break
        if offer.shortfall > self.patience * math.sqrt(1 + offer.variance):
            offer.rounds = 0

    def post(
        self, context: int, price: float, means: Floats, probs: Floats, chances: Floats, rounds: int
    ) -> None:
        """Let an offer stand for some `rounds`, or until its sales fall well short of these `chances`."""
        self.offers[context] = price, self.offers["action"][context] + self.offers.size, rounds, 0.0, 0.0
        self.signals["prob"][context] = 0.0
        signals = self.signals[context, : means.size]
        signals["mean"], signals["prob"], signals["chance"] = means, probs, chances

    def take_outcomes(self, context: int) -> tuple[float, Floats, Floats, Floats]:
        """The price, the means that were shown, and their visitors and sales, which are then reset."""
        signals = self.signals[context]
        shown = signals[signals["visitors"] > 0]
        signals["visitors"] = signals["sales"] = 0.0
        return self.offers["price"][context], shown["mean"], shown["visitors"], shown["sales"]


def no_offers(setting: Setting, most_means: int, patience: float) -> StandingOffers:
    contexts = setting.contexts or 1
    clock = np.array(
        [(0, setting.horizon, UNLIMITED if setting.stock is None else setting.stock, -1, 0)], _CLOCK
    )
    offers = np.zeros(contexts, _OFFER)
    offers["action"] = np.arange(contexts)
    return StandingOffers(clock, offers, np.zeros((contexts, most_means), _SIGNAL), setting.batch, patience)
