"""Values that are not linear in quality, from their definitions and by HiGHS."""

import numpy as np
from hypothesis import strategies as st
from scipy.optimize import linprog

import persuasion_gym as pg


class Case:
    """A random table and finite types. With `flat`, some values do not rise over some stretches."""

    def __init__(self, seed, aversion, flat=False):
        rng = np.random.default_rng(seed)
        count, self.aversion, self.seed = rng.integers(2, 6), aversion, seed
        self.masses = rng.dirichlet(np.ones(count)) if seed % 2 else np.full(count, 1 / count)
        self.knots = np.r_[0, np.sort(rng.random(3)), 1]
        rises = np.diff(self.knots)[:, None] * rng.uniform(0.1, 1.5, (4, count))
        rises[1:] *= rng.random((3, count)) > 0.4 * flat
        self.table = np.vstack([rng.random(count).round(1), rises]).cumsum(axis=0)
        self.types = pg.Finite(rng.random(3), rng.dirichlet(np.ones(3)))
        self.market = pg.NonlinearMarket(
            pg.Finite(np.arange(count), self.masses),
            self.types,
            {"types": self.knots, "values": self.table},
            risk_aversion=aversion,
        )

    def __repr__(self):
        return f"Case({self.seed}, {self.aversion})"

    def values(self, buyer):
        return np.array([np.interp(buyer, self.knots, column) for column in self.table.T])

    def worth(self, buyer, posterior):
        if not self.aversion:
            return posterior @ self.values(buyer)
        return -np.log(posterior @ np.exp(-self.aversion * self.values(buyer))) / self.aversion

    def signals(self, scheme):
        """Each one's probability and posterior."""
        return [(row.sum(), row / row.sum()) for row in scheme.table.T * self.masses if row.any()]

    def best_sales(self, price, types, demand, revealed=None):
        """By the revelation principle: a signal for each type, who must be willing to buy, and one for none.

        A sure quality may also be sent for the payoff `revealed`.
        """
        values, count = np.array([self.values(buyer) for buyer in types]), self.masses.size
        gains = 1 - np.exp(self.aversion * (price - values)) if self.aversion else values - price
        willing = np.kron(np.eye(len(types)), np.ones(count)) * gains.ravel()
        found = linprog(
            -np.r_[np.repeat(demand, count), np.zeros(count) if revealed is None else revealed],
            A_ub=-np.c_[willing, np.zeros((len(types), count))],
            b_ub=np.zeros(len(types)),
            A_eq=np.tile(np.eye(count), len(types) + 1),
            b_eq=self.masses,
        )
        assert found.success
        return -found.fun

    def best_revenue(self, price):
        return price * self.best_sales(price, self.types.values, self.types.at_least(self.types.values))


def cases(flat=False):
    return st.builds(Case, st.integers(0, 10**6), st.sampled_from([0, 0.5, 3]), st.just(flat))
