"""What happened in each round of a run. `simulate` passes an empty history, in which nothing is kept."""

from typing import Any

import numpy as np

from .._base.arrays import Records
from .._base.jit import record_type
from .._model.outcome import Outcome

_ROW = record_type(
    context="i8",  # Before the round,
    stock="i8",  # as is this.
    price="f8",
    quality="f8",
    posterior_mean="f8",
    purchased="i8",  # Eight bytes keep the rows aligned.
    signal="i8",
    reward="f8",
)


def make_history(rounds: int) -> Records:
    return np.zeros(rounds, _ROW)


def outcomes_in(rows: Records) -> Outcome:
    """With copies of the columns for attributes, so that a learner may keep or change them."""
    columns: list[Any] = [rows[name].copy() for name in ("price", "quality", "posterior_mean")]
    columns += rows["purchased"] > 0, rows["signal"].copy()
    return Outcome(*columns)
