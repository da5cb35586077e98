"""One agent, one market, one seed."""

from dataclasses import dataclass, field
from traceback import walk_tb
from typing import Any, cast

import gymnasium
import numpy as np

from .._base.arrays import Floats, Ints
from .._base.streams import new_key
from .._base.validation import as_whole
from .._envs.base import MarketEnv
from .._markets.market_file import load_market
from .._rounds.ledger import Ledger
from .agent import Agent
from .compiled import CompiledAgent, can_compile, play_compiled
from .episode import Episode
from .registry import make_agent

_CURVE_POINTS = 100


@dataclass(frozen=True)
class Run:
    """The result of `simulate`. Amounts are totals over the run, in the market's money.

    Attributes:
        regret: `rounds` times the optimal revenue, less `revenue`.
        regret_percent: Regret as a percentage of what the optimum earns.
        revenue: The expected revenue of the offers played.
        reward: What the buyers actually paid.
        rounds: The horizon.
        curve_rounds: About a hundred log-spaced rounds, ending at the horizon.
        curve_regret: The regret up to each of them.
    """

    regret: float
    regret_percent: float
    revenue: float
    reward: float
    rounds: int
    curve_rounds: Ints = field(repr=False, compare=False)
    curve_regret: Floats = field(repr=False, compare=False)


def simulate(
    agent: str | type[Agent],
    market: Any,
    horizon: int,
    seed: int = 0,
    *,
    compiled: bool = True,
    **params: Any,
) -> Run:
    """Play a fresh agent, made with `params`, for `horizon` rounds of anything that `load_market` takes.

    The buyers are those of `env.reset(seed=seed)`. Built-in bandit agents run in a compiled loop;
    `compiled=False` steps them through the environment, which is slower and gives the same run.
    An error during the run gets the attribute `failed_round`.
    """
    market, seed = load_market(market), as_whole("seed", seed, least=0)
    setting = market.setting(horizon)
    horizon = setting.horizon
    learner = make_agent(agent, setting, np.random.default_rng(seed).spawn(1)[0], **params)
    checkpoints = np.unique(np.geomspace(1, horizon, _CURVE_POINTS).round().astype(np.int64))
    if compiled and can_compile(learner):
        ledger, key = Ledger(market, checkpoints), new_key(np.random.default_rng(seed))
        reward = play_compiled(cast(CompiledAgent, learner), market, key, ledger)
    else:
        env = gymnasium.make(learner.env_id, market=market, horizon=horizon)
        ledger = cast(MarketEnv, env.unwrapped).__open_ledger__(checkpoints)
        with env:
            reward = _play_stepped(learner, Episode(env, seed), horizon)
        ledger.settle()
    best = horizon * market.optimum().revenue
    percent = 100 * ledger.regret / best if best > 0 else 0.0
    return Run(ledger.regret, percent, best - ledger.regret, reward, horizon, checkpoints, ledger.curve)


def _play_stepped(learner: Agent, env: Episode, horizon: int) -> float:
    try:
        learner.run(env)
        if env.rounds < horizon:
            raise ValueError(f"{type(learner).__name__}.run stopped after {env.rounds} of {horizon} rounds")
    except (Exception, SystemExit) as error:
        failed_round = env.rounds + (not _raised_in_update(error))
        vars(error)["failed_round"] = failed_round
        error.add_note(f"{type(learner).__name__} failed in round {failed_round}")
        raise
    return env.reward


def _raised_in_update(error: BaseException) -> bool:
    """Whether the round at fault had been played already."""
    frames = [frame.f_code for frame, _ in walk_tb(error.__traceback__)]
    return len(frames) > 2 and frames[1] is Agent.run.__code__ and frames[2].co_name == "update"
