"""An offer stands for several rounds."""

from typing import Any

from .._base.limits import MAX_HORIZON
from .._base.validation import as_whole


def as_batch(batch: Any, vary: str | None) -> int:
    rounds = as_whole("batch", batch, most=MAX_HORIZON)
    if rounds > 1 and vary == "contexts":
        raise ValueError("batch does not combine with contexts, where each buyer gets an offer of their own")
    return rounds
