"""What the seller sees before an offer, in a scenario."""

from typing import Any, NamedTuple

from .._base.limits import MAX_HORIZON
from .._base.validation import as_whole
from .setting import Setting

UNLIMITED = 2**62  # The stock that kernels are given where there is no limit.


class Situation(NamedTuple):
    """The state of a `Scenario` that is public. What does not apply to it is None.

    Attributes:
        rounds_left: The rounds still to play, this one included.
        stock: The units still for sale.
        context: The number of the market that this buyer comes from.
        features: That context's row of numbers.

    Example:
        >>> import persuasion_gym as pg
        >>> pg.Situation(rounds_left=50, stock=10).context is None
        True
    """

    rounds_left: int
    stock: int | None = None
    context: int | None = None
    features: tuple[float, ...] | None = None


def checked_situation(setting: Setting, situation: Situation) -> tuple[int, int | None, int | None]:
    """The rounds left, and the stock and the context where the setting has them."""
    return (
        as_whole("rounds_left", situation.rounds_left, most=MAX_HORIZON),
        None if setting.stock is None else as_whole("stock", situation.stock, least=0, most=MAX_HORIZON),
        as_whole("context", situation.context, least=0, most=setting.contexts - 1)
        if setting.contexts
        else None,
    )


def show_situation(setting: Setting, left: Any, stock: Any, market: Any, info: dict[str, Any]) -> None:
    """Add a scenario's situation to `info`, as numbers for one environment or as arrays for many."""
    info["rounds_left"] = left
    if setting.stock is not None:
        info["stock"] = stock
    if setting.contexts:
        info["context"] = market


def situation_in(info: dict[str, Any], setting: Setting) -> Situation:
    context = info.get("context")
    features = None if context is None or setting.features is None else setting.features[context]
    return Situation(info["rounds_left"], info.get("stock"), context, features)
