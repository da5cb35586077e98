"""What decides whether a learner that exists can play another episode."""

import inspect
import warnings
from collections.abc import Collection
from dataclasses import fields

from ..._model.distributions import are_alike
from ..._model.setting import Setting

ALL_BUT_HORIZON = tuple(field.name for field in fields(Setting) if field.name != "horizon")
# While these stay the same, an outcome tests the same critical type in the same context.
EVIDENCE_FIELDS = ("prior", "valuation", "true_valuation", "contexts")


def require_alike(name: str, own: Setting, new: Setting, names: Collection[str]) -> None:
    """Refuse, by its name, the first of these fields in which two settings differ."""
    for field in names:
        ours, theirs = getattr(own, field), getattr(new, field)
        if not (are_alike(ours, theirs) if field == "prior" else ours == theirs):
            raise ValueError(
                f"this {name} was made for another setting: its {field} is {ours}, "
                f"and the market's is {theirs}"
            )


def demand_changes(*settings: Setting) -> bool:
    """Whether, in any of them, an episode may start with other demand than the last one ended with."""
    return any(setting.vary in ("phases", "episodes") for setting in settings)


def warn_of_restart(learner: object, reason: str) -> None:
    """Call it from `_play_on`. The warning points at the call of `simulate`."""
    hooks, frame = 0, inspect.currentframe()
    while frame and (frame := frame.f_back) and frame.f_code.co_name == "_play_on":
        hooks += 1
    warnings.warn(
        f"this {type(learner).__name__} starts afresh, with the same parameters, and forgets what it has "
        f"learned: {reason}",
        RuntimeWarning,
        stacklevel=hooks + 4,  # Past this function, each class's hook, `play` and `simulate`.
    )
