"""A learner of your own: Thompson sampling over a small menu of offers.

Run this file, or benchmark it with `persuasion-gym compare --agent examples/custom_learner.py:MenuThompson`.
"""

import numpy as np

import persuasion_gym as pg


class MenuThompson(pg.Agent):
    """Tries each price both in silence and with the quality revealed. It needs a finite prior."""

    def __init__(self, setting, rng, prices=12):
        super().__init__(setting, rng)
        prior = setting.prior
        self.menu = [
            pg.Offer(price, means, probs)
            for price in np.linspace(0, setting.max_price, prices + 1)[1:]
            for means, probs in [([prior.mean()], [1]), (prior.values, prior.probs)]
        ]
        self.prices = np.array([offer.price for offer in self.menu])
        self.sales, self.refusals = np.zeros((2, len(self.menu)))
        self.chosen = 0

    def act(self):
        chances = self.rng.beta(1 + self.sales, 1 + self.refusals)
        self.chosen = np.argmax(self.prices * chances)
        return self.menu[self.chosen]

    def update(self, outcome):
        counts = self.sales if outcome.purchased else self.refusals
        counts[self.chosen] += 1


if __name__ == "__main__":
    for name, agent in [("mine", MenuThompson), ("price-thompson", "price-thompson"), ("random", "random")]:
        run = pg.simulate(agent, "collectors", horizon=5000, seed=0)
        print(f"{name}: {run.regret_percent:.1f}% regret")
