"""The rounds and the stock for which an offer is recommended."""

from persuasion_gym import Setting
from persuasion_gym._model.situation import UNLIMITED


def rest_of_episode(setting: Setting, left: int, stock: int) -> tuple[int, int]:
    """As they are, or those of a new episode if either has run out."""
    if left > 0 and stock > 0:
        return left, stock
    return setting.horizon, UNLIMITED if setting.stock is None else setting.stock
