"""How each agent is drawn. A built-in agent looks the same in every report."""

import colorsys
from collections.abc import Iterable
from typing import NamedTuple

from matplotlib.colors import to_hex


class Style(NamedTuple):
    """Keywords of Matplotlib's `plot`. Dashes and markers tell agents apart where colour cannot."""

    color: str
    linestyle: str
    marker: str


# Each family has one line style: learners that persuade, price-only bandits, other bandits, and deep RL.
_BUILT_IN = {
    "isotonic-ucb": Style("#d7191c", "-", "o"),
    "segment-thompson": Style("#5a189a", "-", "4"),
    "patient-thompson": Style("#ff5d8f", "-", "+"),
    "ucb": Style("#0b4fa8", "-", "s"),
    "pooling-ucb": Style("#45b0e5", "-", "D"),
    "window-ucb": Style("#2a2a72", "-", "H"),
    "monotone-gp": Style("#b5651d", "-", "8"),
    "price-kl-ucb": Style("#e0531f", "--", "3"),
    "price-ucb1": Style("#f08c00", "--", "v"),
    "price-thompson": Style("#8c510a", "--", "^"),
    "grid-ucb": Style("#8fbf26", "-.", "P"),
    "ts-update": Style("#5e6b00", "-.", "1"),
    "sliding-ucb": Style("#00707f", "-.", "2"),
    "zooming": Style("#14703a", "-.", "X"),
    "hct": Style("#12b5a0", "-.", "p"),
    "ppo": Style("#7b2fbe", ":", "<"),
    "a2c": Style("#f06eb4", ":", ">"),
    "sac": Style("#9e0f5a", ":", "h"),
    "td3": Style("#c9a800", ":", "d"),
    "dqn": Style("#9d94e8", ":", "*"),
    "random": Style("#8a8a8a", "--", "x"),
}
# For the first agents that are not built in: far from each other, and from the colours above.
_OTHER_COLORS = ("#111111", "#e01be0", "#00c040", "#3f6f7f", "#ff8a70", "#4040ff")
_MARKERS = "*osD^vP"
_GOLDEN_ANGLE = 0.381966  # In turns. Hues this far apart spread evenly, however many there are.


def agent_styles(agents: Iterable[str]) -> dict[str, Style]:
    """A style for each agent, built-in ones first, in the order of a legend."""
    present = set(agents)
    others = {agent: _other_style(place) for place, agent in enumerate(sorted(present - _BUILT_IN.keys()))}
    return {agent: style for agent, style in _BUILT_IN.items() if agent in present} | others


def _other_style(place: int) -> Style:
    if place < len(_OTHER_COLORS):
        color = _OTHER_COLORS[place]
    else:
        color = to_hex(colorsys.hsv_to_rgb(place * _GOLDEN_ANGLE % 1, 0.75, 0.55 + 0.15 * (place % 3)))
    return Style(color, "-", _MARKERS[place % len(_MARKERS)])
