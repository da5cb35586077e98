"""One agent, one market, one seed."""

import itertools
from collections.abc import Mapping
from dataclasses import fields
from functools import partial
from traceback import walk_tb
from typing import Any, cast

import gymnasium
import numpy as np

from .._base.streams import new_key
from .._base.validation import as_whole
from .._envs.base import MarketEnv
from .._model.distributions import are_alike
from .._model.setting import Setting
from .._rounds.ledger import Ledger
from .._scenarios.course import market_at
from .._scenarios.loading import load_market
from .._scenarios.scenario import course_of
from .agent import Agent
from .episode import Episode
from .loop import CompiledRun
from .registry import make_agent
from .run import Run

_CURVE_POINTS = 100


def simulate(
    agent: str | type[Agent] | partial[Agent] | Agent,
    market: Any,
    horizon: int,
    seed: int = 0,
    *,
    compiled: bool = True,
    **params: Any,
) -> Run:
    """Play a learner for `horizon` rounds, and measure its regret.

    An error during the run gets the attribute `failed_round`.

    Args:
        agent: A name, a class or a `functools.partial`, from which a fresh learner is made with `params`;
            or a learner that exists, such as an earlier `run.agent`, which plays on.
        market: Anything that `load_market` takes.
        horizon: The rounds to play.
        seed: The buyers are those of `env.reset(seed=seed)`, so play on with another seed.
        compiled: Built-in bandit agents and a `BatchAgent` run in a compiled loop. False steps them
            through the environment, which is slower and gives the same run.
        **params: The learner's parameters.
    """
    market, seed = load_market(market), as_whole("seed", seed, least=0)
    course = course_of(market, horizon)
    horizon = course.setting.horizon
    checkpoints = np.unique(np.geomspace(1, horizon, _CURVE_POINTS).round().astype(np.int64))
    ledger = Ledger(course, checkpoints)
    if isinstance(agent, Agent):
        learner = _playing_on(agent, course.setting, params)
    else:
        learner = make_agent(agent, course.setting, np.random.default_rng(seed).spawn(1)[0], **params)
    run = CompiledRun(course, new_key(np.random.default_rng(seed)), ledger)
    played: CompiledRun | Episode = run
    try:
        if not (compiled and hasattr(learner, "__play_compiled__") and learner.__play_compiled__(run)):
            with gymnasium.make(
                learner.env_id, market=market, horizon=horizon, **_env_kwargs(learner)
            ) as env:
                cast(MarketEnv, env.unwrapped).__open_ledger__("run", ledger)
                played = Episode(env, seed)
                learner.run(played)
        if not played.over:
            raise ValueError(
                f"{type(learner).__name__}.run stopped after {played.rounds} of {horizon} rounds"
            )
    except (Exception, SystemExit) as error:
        failed_round = played.rounds + (not _raised_in_learning(error))
        vars(error)["failed_round"] = failed_round
        error.add_note(f"{type(learner).__name__} failed in round {failed_round}")
        raise
    regret, best = ledger.totals().regret, course.best_revenue(market_at(course.schedule, run.key, 0))
    percent = 100 * regret / best if best > 0 else 0.0
    unplayed = checkpoints.size - len(ledger.curve)
    curve, offers = (
        np.array(ledger.curve + unplayed * [regret]),
        (*ledger.offers, *unplayed * [ledger.last_offer]),
    )
    return Run(
        regret, percent, best - regret, played.reward, played.rounds, checkpoints, curve, offers, learner
    )


def _playing_on(learner: Agent, setting: Setting, params: dict[str, Any]) -> Agent:
    name, own = type(learner).__name__, learner.setting
    if params:
        raise ValueError(f"this {name} is made already, so it takes no parameters such as {min(params)}")
    for field in fields(setting):
        ours, theirs = getattr(own, field.name), getattr(setting, field.name)
        if field.name != "horizon" and not (
            are_alike(ours, theirs) if field.name == "prior" else ours == theirs
        ):
            raise ValueError(
                f"this {name} was made for another setting: its {field.name} is {ours}, "
                f"and the market's is {theirs}"
            )
    learner.setting = setting
    return learner


def _env_kwargs(learner: Agent) -> Mapping[str, Any]:
    name, given = type(learner).__name__, learner.env_kwargs
    if not isinstance(given, Mapping):
        raise ValueError(f"{name}.env_kwargs must be a dict of arguments, not {given!r}")
    if taken := given.keys() & {"market", "horizon", "max_episode_steps"}:
        raise ValueError(
            f"{name}.env_kwargs cannot hold {min(taken)}: simulate sets the market and the horizon"
        )
    return given


def _raised_in_learning(error: BaseException) -> bool:
    """Whether the round at fault had been played already."""
    frames = [frame.f_code for frame, _ in walk_tb(error.__traceback__)]
    return any(
        caller.co_qualname in ("Agent.run", "BatchAgent.__play_compiled__")
        and callee.co_name in ("update", "learn")
        for caller, callee in itertools.pairwise(frames)
    )
