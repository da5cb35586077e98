"""What `simulate` returns."""

import pickle
from dataclasses import InitVar, dataclass, field
from typing import TYPE_CHECKING, Any

from .._base.arrays import Floats, Ints
from .._model.scheme import Action


@dataclass(frozen=True)
class Run:
    """The result of `simulate`. Amounts are totals over the run, in the market's money.

    Attributes:
        regret: The best seller's expected revenue, less `revenue`; with memory, also less the worth of the
            last state.
        regret_percent: Regret as a percentage of what the best seller earns.
        revenue: The expected revenue of the offers played. With stock or memory, its mean over runs is.
        reward: What the buyers actually paid.
        rounds: The rounds played: the horizon, unless the stock sold out.
        curve_rounds: About a hundred log-spaced rounds, ending at the horizon.
        curve_regret: The regret up to each of them.
        curve_offers: The offer or scheme played in each of them; once sold out, the last that was.
        agent: The learner, as the run left it. A pickled run has None, if its learner cannot be pickled.
        compiled: Whether it was played in the compiled loop. A subclass of a built-in agent or of
            `BatchAgent` that overrides `act`, `update` or `run` is stepped, which is many times slower. So is
            one that overrides a compiled agent's `observe`, and every learner in a market with buyers of your
            own.

    Example:
        >>> import persuasion_gym as pg
        >>> run = pg.simulate("random", "uniform", horizon=100)
        >>> run.rounds, round(run.regret + run.revenue, 2), run.compiled
        (100, 56.25, True)
    """

    regret: float
    regret_percent: float
    revenue: float
    reward: float
    rounds: int
    curve_rounds: Ints = field(repr=False, compare=False)
    curve_regret: Floats = field(repr=False, compare=False)
    # Not fields, so that `dataclasses.asdict` gives plain numbers and copies no learner.
    curve_offers: InitVar[tuple[Action, ...]] = ()
    agent: InitVar[Any] = None
    compiled: InitVar[bool] = False

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    def __post_init__(self, curve_offers: tuple[Action, ...], agent: Any, compiled: bool) -> None:
        vars(self).update(curve_offers=curve_offers, agent=agent, compiled=compiled)

    def __getstate__(self) -> dict[str, Any]:
        try:
            return vars(self) | {"agent": pickle.dumps(vars(self)["agent"])}
        except Exception:
            return vars(self) | {"agent": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        try:
            vars(self).update(state, agent=pickle.loads(state["agent"]))
        except Exception:
            vars(self).update(state, agent=None)
