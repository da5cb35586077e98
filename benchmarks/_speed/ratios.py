"""The speed targets. All but one are ratios of two times from one run, which say little about the machine."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import MAX_HORIZON, Floats

from .linprog import best_revenue, make_programs
from .steps import box_steps, cartpole_steps, new_offer_steps, repeated_offer_steps, vector_steps
from .timing import Job, best_seconds, for_each

MARKET = "five-grades"
_EPSILON = 0.05
_ENVS = 1024
_SECOND = "one second"
_STEPS_PER_VECTOR_STEP = 20  # A vector job this much shorter takes about as long as the others.


class Ratio(NamedTuple):
    """`seconds` over `baseline_seconds` should be at most `target`."""

    name: str
    seconds: float
    baseline: str
    baseline_seconds: float
    target: float

    @property
    def value(self) -> float:
        return self.seconds / self.baseline_seconds


class _Repricing(pg.BatchAgent):
    """A new offer for each 1,000 rounds, from a look at the last batch's sales."""

    _share = 0.5

    def plan(self) -> tuple[pg.Offer, int]:
        return pg.Offer(self._share, *self.setting.prior.atoms()), 1000

    def learn(self, outcomes: pg.Outcome) -> None:
        self._share = float(np.mean(outcomes.purchased))


def measure_ratios(repeats: int, horizon: int = 1_000_000, steps: int = 10_000) -> list[Ratio]:
    market, vector_count = pg.load_market(MARKET), steps // _STEPS_PER_VECTOR_STEP
    programs = make_programs(market, horizon, _EPSILON)
    linprog, cartpole, cartpoles = "linprog for each price", "CartPole step", "CartPole vector step"
    baselines = {
        linprog: Job(lambda: best_revenue(programs)),
        cartpole: cartpole_steps(steps),
        cartpoles: vector_steps("CartPole-v1", _ENVS, vector_count),
    }
    boxes = vector_steps("PersuasionPricingBox-v0", _ENVS, vector_count, market=market, horizon=MAX_HORIZON)
    recorded = vector_steps(
        "PersuasionPricingBox-v0", _ENVS, vector_count, True, market=market, horizon=MAX_HORIZON
    )
    scenario = pg.Scenario([market] * 4, "contexts", features=np.eye(4), stock=0.9)
    types = np.linspace(0, 1, 100)
    curve = market.setting(horizon), types, market.demand(types)
    custom = pg.CustomMarket(market.prior, _logit, market.max_price)
    segmented = four_segments(market)
    segment_boxes = vector_steps(
        "PersuasionPricingBox-v0", _ENVS, vector_count, market=segmented, horizon=MAX_HORIZON
    )
    solving = Job(lambda: four_segments(market).optimum())  # A new market, as each keeps its optimum.
    rows = [
        (f"vector step, {_ENVS:,} Boxes", boxes, cartpoles, 1.0),
        ("step, repeated offer", repeated_offer_steps(market, steps), cartpole, 1.0),
        ("step, new offer", new_offer_steps(market, steps), cartpole, 1.0),
        ("Box step, new action", box_steps(market, steps), cartpole, 1.0),
        ("custom step, new offer", new_offer_steps(custom, steps), cartpole, 5.0),
        ("custom Box step", box_steps(custom, steps), cartpole, 5.0),
        ("isotonic-ucb round", simulation("isotonic-ucb", market, horizon), cartpole, 1.0),
        ("ucb round", simulation("ucb", market, horizon, epsilon=_EPSILON), linprog, 1 / 100_000),
        ("BatchAgent round", simulation(_Repricing, market, horizon), "ucb round", 1.5),
        ("vector step and regret", recorded, f"vector step, {_ENVS:,} Boxes", 2.0),
        ("step, scenario", repeated_offer_steps(scenario, steps), "step, repeated offer", 2.0),
        ("step, four segments", repeated_offer_steps(segmented, steps), "step, repeated offer", 2.0),
        ("vector step, 4 segments", segment_boxes, f"vector step, {_ENVS:,} Boxes", 2.0),
        ("optimum, four segments", solving, _SECOND, 0.5),
        ("best_offer, 100 types", for_each(lambda _: pg.best_offer(*curve), range(20)), linprog, 1 / 50),
    ]
    for job in (boxes, recorded, segment_boxes, solving):
        job.run()  # Loads its kernels.
    pg.best_offer(*curve)
    best = best_seconds(baselines | {name: job for name, job, _, _ in rows}, repeats) | {_SECOND: 1.0}
    return [Ratio(name, best[name], baseline, best[baseline], target) for name, _, baseline, target in rows]


def _logit(price: float, means: Floats) -> Floats:
    return 1 / (1 + np.exp(8 * (price - means)))


def four_segments(market: pg.Market) -> pg.SegmentedMarket:
    """The market's prior, with smooth segments that differ in their valuations and curves."""
    segments = [
        pg.Segment(0.4, stats.norm(0.1, 0.05), (0, 1, 1.2, 0), [(0, 0), (0.3, 0.1), (0.6, 0.8), (1, 1)]),
        pg.Segment(0.3, stats.norm(0.3, 0.05), (0, 1, 0.6, 0.2)),
        pg.Segment(0.2, stats.norm(0.6, 0.05), curve=[(0, 0.1), (1, 0.7)]),
        pg.Segment(0.1, stats.norm(0.9, 0.05), (0, 1, 0.3, 0)),
    ]
    return pg.SegmentedMarket(market.prior, segments, max_price=market.max_price)


def simulation(agent: Any, market: pg.Market, horizon: int, **params: Any) -> Job:
    """All of `simulate`, the agent's set-up and the accounting of regret included."""
    pg.simulate(agent, market, 1, **params)  # Loads the kernels and solves the market.
    return Job(lambda: pg.simulate(agent, market, horizon, **params), horizon)
