"""The plain way to play a round of Algorithm 1: a call to SciPy's linear solver for each price."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import Floats, build_lattice


class Program(NamedTuple):
    """The paper's program at one price. Its variables are P(mean | quality), for each quality and mean."""

    costs: Floats
    equations: Floats
    totals: Floats


def make_programs(market: pg.Market, horizon: int, epsilon: float) -> list[Program]:
    """One for each price of the lattice of `ucb`, with the true demand in place of the index."""
    lattice = build_lattice(market.setting(horizon), pg.Finite(*market.prior.atoms()), epsilon)
    qualities, masses = lattice.qualities, lattice.masses
    demand = np.append(market.demand(lattice.types), 0.0)
    programs = []
    for price, start, end in zip(lattice.prices, lattice.offsets[:-1], lattice.offsets[1:], strict=True):
        means, revenues = lattice.means[start:end], price * demand[lattice.critical[start:end]]
        sum_to_one = np.kron(np.eye(qualities.size), np.ones(means.size))
        unbiased = np.hstack([np.diag(row) for row in masses[:, None] * (qualities[:, None] - means)])
        totals = np.append(np.ones(qualities.size), np.zeros(means.size))
        programs.append(
            Program(-np.outer(masses, revenues).ravel(), np.vstack([sum_to_one, unbiased]), totals)
        )
    return programs


def best_revenue(programs: list[Program]) -> float:
    """Only this is timed: the matrices are built once, beforehand."""
    return max(-linprog(costs, A_eq=equations, b_eq=totals).fun for costs, equations, totals in programs)
