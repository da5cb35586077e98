"""What happened in each round of a run. `simulate` passes an empty history, in which nothing is kept."""

import numpy as np

from .._base.arrays import Records
from .._base.jit import record_type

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
