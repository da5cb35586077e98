"""The tutorial's learner:

persuasion-gym compare --agent examples/optimist.py:Optimist
"""

import numpy as np

import persuasion_gym as pg


class Optimist(pg.BatchAgent):
    """Plays the best offer under a hopeful estimate of demand."""

    def __init__(self, setting, rng, points=41, hope=1.0):
        super().__init__(setting, rng)
        self.types = np.linspace(*setting.type_range, points)
        self.tries, self.sales = np.zeros((2, points))
        self.hope, self.played = hope, 0

    def plan(self):
        tries = np.maximum(self.tries, 1e-9)
        hopeful = np.minimum(self.sales / tries + self.hope / np.sqrt(tries), 1)
        demand = np.minimum.accumulate(hopeful)  # Demand never rises with the type.
        return pg.best_offer(self.setting, self.types, demand).offer, 10 + self.played // 100

    def learn(self, outcomes):
        critical = self.setting.valuation.critical_type(outcomes.price, outcomes.posterior_mean)
        tested = np.searchsorted(self.types, critical - 1e-6 * np.ptp(self.types))
        inside = tested < self.types.size  # Past the top type nobody buys.
        np.add.at(self.tries, tested[inside], 1)
        np.add.at(self.sales, tested[inside], outcomes.purchased[inside])
        self.played += tested.size


if __name__ == "__main__":
    for name in pg.CORE_MARKETS:
        print(f"{name}: {pg.simulate(Optimist, name, horizon=100_000).regret_percent:.1f}% regret")
