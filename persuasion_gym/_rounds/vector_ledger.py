"""Regret accounting for many environments that step together."""

import numpy as np

from .._base.arrays import Records
from .._scenarios.course import Course
from .ledger import ROUND, Totals

_ROUNDS_KEPT = 2**14


class VectorLedger:
    """A kernel writes each step into `next_row()`, and the course charges many steps at once."""

    def __init__(self, course: Course, envs: int) -> None:
        course.require_solvable()
        self._course, self._steps = course, 0
        self._rounds = np.zeros((max(_ROUNDS_KEPT // envs, 1), envs), ROUND)
        self._totals = Totals(np.zeros(envs), np.zeros(envs, np.int64), np.zeros(envs))

    def next_row(self) -> Records:
        """An environment that played no round in this step is to have 0 rounds `left`."""
        if self._steps == len(self._rounds):
            self._settle()
        self._steps += 1
        return self._rounds[self._steps - 1]

    def totals(self) -> Totals:
        self._settle()
        return Totals(*(total.copy() for total in self._totals))

    def _settle(self) -> None:
        rounds, self._steps = self._rounds[: self._steps], 0
        played = rounds["left"] > 0
        if self._course.is_scarce:  # Each environment's rounds in a row, which is how stock is looked up.
            gaps, dues = np.zeros((2, *rounds.shape))
            gaps.T[played.T], dues.T[played.T] = self._course.charges(rounds.T[played.T])
        else:
            gaps, dues = self._course.charges(rounds)
        for total, charged in zip(self._totals, (gaps * played, played, dues * played), strict=True):
            total += charged.sum(axis=0)
