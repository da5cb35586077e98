"""What a policy is shown, and which offer its action stands for, outside an environment."""

from typing import Any

import numpy as np

from persuasion_gym import Offer, Outcome, Setting, Situation
from persuasion_gym._envs.menu import DEFAULT_CUTS, Menu
from persuasion_gym._envs.offer_box import OfferBox
from persuasion_gym._markets.scenarios.contexts import observed_contexts

OUTCOME_COLUMNS = len(Outcome._fields)


def observation_in(setting: Setting, situation: Situation, last: Any) -> Any:
    """The `last` observation, with the columns that follow its outcome rewritten for a situation."""
    columns = [min(situation.rounds_left / setting.horizon, 1)]
    if setting.stock is not None and situation.stock is not None:
        columns.append(min(situation.stock / setting.stock, 1))
    if setting.contexts:
        columns.extend(observed_contexts(setting)[situation.context or 0])
    seen = last.copy()
    seen[OUTCOME_COLUMNS : OUTCOME_COLUMNS + len(columns)] = columns
    return seen


def box_offer(setting: Setting, signals: int, action: Any) -> Offer:
    """With no action, the box's centre, which is where an untrained policy starts."""
    box = OfferBox(setting, signals)
    return box.decode(np.zeros(box.shape) if action is None else action)


def menu_offer(setting: Setting, env_kwargs: Any, action: Any) -> Offer:
    """With no action, the menu's middle item."""
    menu = Menu(setting, env_kwargs.get("prices"), env_kwargs.get("cuts", DEFAULT_CUTS))
    return menu.decode(menu.size // 2 if action is None else action)
