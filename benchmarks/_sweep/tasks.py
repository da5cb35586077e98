"""One run, with everything that a worker needs to play it."""

import functools
import pickle
import time
import traceback
from dataclasses import dataclass
from typing import Any

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import RELEASE, can_play_compiled, offer_of

from .._learners.isolation import seeded_generators
from .._learners.learner import Learner
from .._learners.own_markets import UnpackedMarket
from .._results.formats import RunKey, StoredFailure, StoredOffer, StoredRun, offer_data

Result = StoredRun | StoredFailure

_ADVICE_FOR_SCRIPTS = (
    ". A worker does not run your script or notebook, so processes that it starts cannot import from them: "
    "put the learner in a file of its own"
)

# Workers keep recent markets, since tabulating a market's buyers takes longer than a short run.
_unpack_market = functools.lru_cache(maxsize=128)(UnpackedMarket)


@dataclass(frozen=True)
class Task:
    key: RunKey
    learner: Learner
    market: bytes  # From `pack_market`.

    def play(self) -> Result:
        """Nothing is left over from the worker's earlier runs, so it does not matter which worker plays."""
        try:
            with (
                _unpack_market(self.market).loaded() as market,
                self.learner.loaded(self.key.seed) as (agent, params),
            ):
                return self._simulate(market, agent, params)
        except BaseException as error:  # Even `sys.exit` fails only this run.
            message = f"{type(error).__name__}: {error}".removesuffix(": ")
            if isinstance(error, pickle.PicklingError) and self.learner.import_path is None:
                message += _ADVICE_FOR_SCRIPTS
            return StoredFailure(
                key=self.key,
                round=getattr(error, "failed_round", None),
                message=_encodable(message),
                traceback=_encodable(traceback.format_exc()),
            )

    def killed_its_worker(self) -> StoredFailure:
        message = "its worker process died on every try (a crash, os._exit, or too little memory)"
        return StoredFailure(key=self.key, message=message)

    def _simulate(self, market: Any, agent: type[pg.Agent], params: dict[str, Any]) -> StoredRun:
        with seeded_generators(self.key.seed):  # Again, since importing the learner may have drawn numbers.
            start = time.perf_counter()
            run = pg.simulate(agent, market, self.key.horizon, self.key.seed, **params)
        return StoredRun(
            key=self.key,
            regret=run.regret,
            regret_percent=run.regret_percent,
            revenue=run.revenue,
            seconds=time.perf_counter() - start,
            curve_rounds=run.curve_rounds.tolist(),
            curve_regret=run.curve_regret.tolist(),
            curve_prices=[offer.price for offer in run.curve_offers],
            last_offer=StoredOffer(**offer_data(offer_of(market.prior, run.curve_offers[-1]))),
            release=RELEASE,
        )


def compile_ahead(learner: Learner) -> None:
    """Play one round, for the kernels that it compiles. An error here recurs in the runs, which report it."""
    with learner.loaded() as (agent, params):
        if can_play_compiled(made := pg.make_agent(agent, pg.load_market("uniform").setting(1), 0, **params)):
            pg.simulate(made, "uniform", 1)


def _encodable(text: str) -> str:
    """With lone surrogates, which UTF-8 cannot hold, written as Python escapes."""
    return text.encode(errors="backslashreplace").decode()
