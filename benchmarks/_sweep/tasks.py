"""One run, with everything that a worker needs to play it."""

import copy
import functools
import pickle
import random
import sys
import time
import traceback
from dataclasses import dataclass

import numpy as np

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import RELEASE

from .._learners.importer import importing
from .._learners.learner import Learner
from .._results.formats import RunKey, StoredFailure, StoredRun

Result = StoredRun | StoredFailure

# A market tabulates its buyers on first use, which takes longer than a short run.
_unpickle_market = functools.lru_cache(maxsize=128)(pickle.loads)


@dataclass(frozen=True)
class Task:
    key: RunKey
    learner: Learner
    market: bytes  # Pickled once, with its optimum, which is then not solved again.

    def play(self) -> Result:
        """Nothing is left over from the worker's earlier runs, so it does not matter which worker plays."""
        try:
            _seed_global_generators(self.key.seed)  # For what the learner's module draws on import.
            with importing(self.learner.sources):
                return self._simulate(self.learner.load())
        except BaseException as error:  # Even `sys.exit` fails only this run.
            return StoredFailure(
                key=self.key,
                round=getattr(error, "failed_round", None),
                message=_printable(f"{type(error).__name__}: {error}".removesuffix(": ")),
                traceback=_printable(traceback.format_exc()),
            )

    def killed_its_worker(self) -> StoredFailure:
        message = "its worker process died on every try (a crash, os._exit, or too little memory)"
        return StoredFailure(key=self.key, message=message)

    def _simulate(self, agent: type[pg.Agent]) -> StoredRun:
        market, params = _unpickle_market(self.market), copy.deepcopy(self.learner.params)
        _seed_global_generators(self.key.seed)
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
            release=RELEASE,
        )


def _seed_global_generators(seed: int) -> None:
    """For learners that draw from these in place of their own `rng`."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


def _printable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
