"""The public features of contexts."""

from typing import Any

import numpy as np

from ..._base.arrays import Floats
from ..._base.validation import require_ordinary_size
from ..._model.setting import Setting

_MOST_FEATURES = 1000


def as_features(features: Any, contexts: int) -> tuple[tuple[float, ...], ...]:
    try:
        rows = np.array(features, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("features must be rows of numbers, all of one length") from None
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.ndim != 2 or len(rows) != contexts or not rows.size:
        raise ValueError(
            f"features must have a row for each of the {contexts} markets, not the shape {rows.shape}"
        )
    if not np.isfinite(rows).all():
        raise ValueError(f"features must be finite, but row {np.isfinite(rows).all(axis=1).argmin()} is not")
    if rows.shape[1] > _MOST_FEATURES:
        raise ValueError(f"features has {rows.shape[1]:,} columns; the limit is {_MOST_FEATURES:,}")
    require_ordinary_size("features", rows, may_be_tiny=True)
    return tuple(map(tuple, rows.tolist()))


def observed_contexts(setting: Setting) -> Floats:
    """For each context, a 1 in its own place, and then its features, each scaled to [0, 1]."""
    features = np.array(setting.features or np.zeros((setting.contexts, 0)))
    spans = np.ptp(features, axis=0)
    return np.hstack(
        [np.eye(setting.contexts), (features - features.min(axis=0)) / np.where(spans, spans, 1)]
    )
