"""A run as a table."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .agents.agent import Agent
from .simulate import play

if TYPE_CHECKING:
    import pandas as pd


def rollout(
    agent: str | type[Agent] | partial[Agent] | Agent,
    market: Any,
    horizon: int,
    seed: int = 0,
    *,
    compiled: bool = True,
    **params: Any,
) -> "pd.DataFrame":
    """The run that `simulate` plays with the same arguments, with a row for each round.

    `agent`, `market`, `horizon`, `seed`, `compiled` and `params` are those of `simulate`.

    Returns:
        A table that `read_sales` reads as it is. It has `round`, counted from 1; the `price`, `quality`,
        `signal`, `posterior_mean` and `purchased` of the `Outcome`; the `reward`; and the `regret` so far.
        Where a scenario has them, `context` and `stock` are as the seller saw them before the round, and
        `cost` is that of a sale. The table ends early if the stock sells out.

    Example:
        >>> import persuasion_gym as pg
        >>> rounds = pg.rollout("random", "uniform", horizon=100)
        >>> rounds.regret.iloc[-1].item() == pg.simulate("random", "uniform", horizon=100).regret
        True
    """
    import pandas as pd  # Slow to import.

    run, setting, rows, regret = play(agent, market, horizon, seed, compiled, params, keeps_rounds=True)
    rows = rows[: run.rounds]
    columns: dict[str, Any] = {"round": np.arange(1, run.rounds + 1)}
    columns |= {name: rows[name] for name in ("price", "quality", "signal", "posterior_mean")}
    columns |= {"purchased": rows["purchased"] > 0, "reward": rows["reward"], "regret": regret[: run.rounds]}
    if setting.contexts:
        columns["context"] = rows["context"]
    if setting.stock is not None:
        columns["stock"] = rows["stock"]
    if setting.cost:
        columns["cost"] = setting.cost
    return pd.DataFrame(columns, copy=False)
