"""Plain, slow transcriptions of the paper, on its own scale, to test the fast code against."""

import math

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

TIE = 1e-9


def best_advertising(qualities, masses, means, payoffs):
    """HiGHS on the paper's program, whose variables are λ_i ρ_i(q). None if it is infeasible."""
    m, n = len(qualities), len(means)
    marginals = sparse.kron(sparse.eye(m), np.ones((1, n)))
    consistency = sparse.hstack([sparse.diags(quality - np.asarray(means)) for quality in qualities])
    result = linprog(
        -np.tile(payoffs, m),
        A_eq=sparse.vstack([marginals, consistency]),
        b_eq=np.concatenate([masses, np.zeros(n)]),
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    return -result.fun if result.status == 0 else None


def kappa(valuation, price, mean):
    a, b, c, d = valuation
    return (price - a - c * mean) / (b + d * mean)


def tie_means(valuation, qualities, price, types):
    """Q_p."""
    a, b, c, d = valuation
    ties = [(price - a - b * x) / (c + d * x) for x in types if c + d * x > 0]
    return [*qualities, *(q for q in ties if qualities[0] < q < qualities[-1])]


def best_revenue_at(market, price, types):
    """The best revenue at one price, with means at which one of `types` ties."""
    qualities = market.prior.values
    means = np.array(tie_means(market.valuation, qualities, price, types))
    demand = market.demand(kappa(market.valuation, price - TIE * market.max_price, means))
    return price * best_advertising(qualities, market.prior.probs, means, demand)


def lattice(setting, epsilon):
    """P and S of equation (2), for an epsilon that divides the price range."""
    _, b, _, d = setting.valuation
    qualities = setting.prior.values
    step = epsilon / max(b + d * quality for quality in qualities)
    prices = [k * epsilon for k in range(1, round(setting.max_price / epsilon) + 1)]
    types = [*np.arange(0, 1, step), 1]
    types += [min(max(kappa(setting.valuation, p, quality), 0), 1) for p in prices for quality in qualities]
    types = np.sort(types)
    return prices, types[np.diff(types, prepend=-1) > TIE]


class Algorithm1:
    """Keeps the counts, and recomputes everything else from them when asked."""

    def __init__(self, setting, epsilon):
        self.setting = setting
        self.prices, self.types = lattice(setting, epsilon)
        self.purchases = [[] for _ in self.types]
        self.round = 0

    def opening_price(self):
        a, b, c, d = self.setting.valuation
        x, mean = self.types[self.round], self.setting.prior.mean()
        return min(a + b * x + c * mean + d * x * mean, self.setting.max_price)

    def position(self, price, mean):
        x = kappa(self.setting.valuation, price, mean)
        if x > 1 + TIE:
            return None
        position = int(np.argmin(abs(self.types - max(x, 0))))
        assert abs(self.types[position] - max(x, 0)) < 10 * TIE, "the critical type is not in S"
        return position

    def update(self, outcome):
        opening = self.round < len(self.types)
        position = self.round if opening else self.position(outcome.price, outcome.posterior_mean)
        if position is not None:
            self.purchases[position].append(outcome.purchased)
        self.round += 1

    def index(self):
        """Equation (3)."""
        bounds = []
        for purchases in self.purchases:
            n = len(purchases)
            radius = math.sqrt(16 * math.log(self.setting.horizon) / n)
            radius += math.sqrt((1 + n) * math.log(1 + n)) / n
            bounds.append(min(1, sum(purchases) / n + radius))
        return [min(bounds[: position + 1]) for position in range(len(bounds))]

    def payoffs(self, index, price, means):
        positions = [self.position(price, mean) for mean in means]
        return np.array([0 if position is None else index[position] for position in positions])

    def optimistic_revenue(self, offer):
        return offer.price * offer.probs @ self.payoffs(self.index(), offer.price, offer.means)

    def best_optimistic_revenue(self):
        prior, index, revenues = self.setting.prior, self.index(), []
        for price in self.prices:
            means = tie_means(self.setting.valuation, prior.values, price, self.types)
            payoffs = self.payoffs(index, price, means)
            revenues.append(price * best_advertising(prior.values, prior.probs, means, payoffs))
        return max(revenues)
