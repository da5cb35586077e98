"""One agent, one market, one seed."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import gymnasium
import numpy as np

from .._base.arrays import Floats, Records
from .._base.streams import new_key
from .._base.validation import as_whole
from .._markets.loading import load_market
from .._markets.scenarios.scenario import instance_of
from .._model.setting import Setting
from .agents.agent import AFTER_ROUND, Agent
from .agents.compiled import CompiledEpisode, can_play_compiled
from .agents.registry import make_agent
from .episode import SteppedEpisode
from .history import make_history
from .regret import RegretTracker, percent_of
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

    To play on, the setting of `isotonic-ucb`, `segment-thompson` and `monotone-gp` may differ in all but the
    prior, the valuation and the number of contexts. That of `ts-update` may differ in the horizon and the
    stock, and any other learner's only in the horizon. Every built-in learner starts afresh in phases or
    episodes. `ts-update` and the other bandits but `patient-thompson` also do for a longer horizon than they
    were made for, the other bandits and the RL agents with stock, and `sliding-ucb` for a horizon shorter
    than its window. It keeps its parameters, and a subclass its own attributes.

    Args:
        agent: A name, a class or a `functools.partial`, from which a fresh learner is made with `params`;
            or a learner that exists, such as an earlier `run.agent`, which plays on. A built-in one that
            could do worse for what it has learned starts afresh, with a `RuntimeWarning`.
        market: Anything that `load_market` takes.
        horizon: The rounds to play.
        seed: The buyers are those of `env.reset(seed=seed)`, so play on with another seed.
        compiled: Built-in bandit agents and a `BatchAgent` run in a compiled loop. False steps them
            through the environment, which is slower and gives the same run.
        **params: The learner's parameters.

    Example:
        >>> import persuasion_gym as pg
        >>> run = pg.simulate("isotonic-ucb", "two-segments", horizon=2000, seed=0)
        >>> run.regret_percent < 15
        True
    """
    return play(agent, market, horizon, seed, compiled, params, keeps_rounds=False).run


class Played(NamedTuple):
    run: Run
    setting: Setting
    history: Records  # Empty unless the rounds are kept, and else with a row for each of the horizon.
    regret: Floats  # Up to each of those rounds.


def play(
    agent: Any,
    market: Any,
    horizon: int,
    seed: int,
    compiled: bool,
    params: dict[str, Any],
    keeps_rounds: bool,
) -> Played:
    market, seed = load_market(market), as_whole("seed", seed, least=0)
    instance = instance_of(market, horizon)
    setting, horizon = instance.setting, instance.setting.horizon
    checkpoints = np.unique(np.geomspace(1, horizon, _CURVE_POINTS).round().astype(np.int64))
    tracker = RegretTracker(instance, checkpoints=checkpoints)
    history, regrets = make_history(horizon * keeps_rounds), np.zeros(horizon * keeps_rounds)
    if keeps_rounds:
        tracker.by_round = regrets
    if isinstance(agent, Agent):
        if params:
            name = type(agent).__name__
            raise ValueError(f"this {name} is made already, so it takes no parameters such as {min(params)}")
        learner: Any = agent
        learner._play_on(setting)
    else:
        learner = make_agent(agent, setting, np.random.default_rng(seed).spawn(1)[0], **params)
    episode = CompiledEpisode(instance, new_key(np.random.default_rng(seed)), tracker, history)
    played: CompiledEpisode | SteppedEpisode = episode
    try:
        if compiled and instance.is_compiled and can_play_compiled(learner):
            learner._play_compiled(episode)
        else:
            with gymnasium.make(
                learner.env_id, market=market, horizon=horizon, **_env_kwargs(learner)
            ) as env:
                env.get_wrapper_attr("_track_regret")("run", tracker)
                played = SteppedEpisode(env, seed, history)
                learner.run(played)
        if not played.over:
            raise ValueError(
                f"{type(learner).__name__}.run stopped after {played.rounds} of {horizon} rounds"
            )
    except (Exception, SystemExit) as error:
        failed_round = played.rounds + (not (vars(error).pop(AFTER_ROUND, False) or played.over))
        vars(error)["failed_round"] = failed_round
        error.add_note(f"{type(learner).__name__} failed in round {failed_round}")
        raise
    regret, best = tracker.totals().regret.item(), instance.oracle.best_revenue(episode.market_in(0))
    revenue = best - regret - tracker.unearned()
    totals = regret, percent_of(regret, best).item(), revenue, played.reward, played.rounds
    unplayed = checkpoints.size - len(tracker.curve)  # After selling out.
    curve, offers = tracker.curve + unplayed * [regret], tracker.offers[:-1] + unplayed * tracker.offers[-1:]
    run = Run(*totals, checkpoints, np.array(curve), tuple(offers), learner, played is episode)
    return Played(run, setting, history, regrets)


def _env_kwargs(learner: Agent) -> Mapping[str, Any]:
    name, given = type(learner).__name__, learner.env_kwargs
    if not isinstance(given, Mapping):
        raise ValueError(f"{name}.env_kwargs must be a dict of arguments, not {given!r}")
    if taken := given.keys() & {"market", "horizon", "max_episode_steps"}:
        raise ValueError(
            f"{name}.env_kwargs cannot hold {min(taken)}: simulate sets the market and the horizon"
        )
    return given
