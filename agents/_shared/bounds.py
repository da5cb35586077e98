"""Upper confidence bounds on the chance of a sale."""

import math

from persuasion_gym._for_agents import kernel

_NEWTON_STEPS = 6
_CLOSE_ENOUGH = 1e-7


@kernel
def kl(rate: float, chance: float) -> float:
    """The Kullback-Leibler divergence of a coin with this `chance` from one with this `rate`."""
    bought = rate * math.log(rate / chance) if rate > 0 else 0.0
    return bought + ((1 - rate) * (math.log1p(-rate) - math.log1p(-chance)) if rate < 1 else 0.0)


@kernel
def kl_bound(rate: float, divergence: float) -> float:
    """The greatest chance within a `divergence` of the `rate`. Newton's method nears it from above."""
    if rate >= 1 or divergence <= 0:
        return rate
    entropy = rate * math.log(rate) if rate > 0 else 0.0
    chance = min(
        rate + math.sqrt(divergence / 2),
        rate + divergence + math.sqrt(divergence * (divergence + 2 * rate)),
        1 - (1 - rate) * math.exp((entropy - divergence) / (1 - rate)),
    )
    for _ in range(_NEWTON_STEPS):
        if not rate < chance < 1:
            break
        step = (kl(rate, chance) - divergence) * chance * (1 - chance) / (chance - rate)
        chance -= step
        if step < _CLOSE_ENOUGH * chance:
            break
    return chance
