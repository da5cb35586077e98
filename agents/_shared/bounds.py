"""Upper confidence bounds on the chance of a sale."""

import math

from persuasion_gym._base.jit import kernel

# Both chosen by hand. Stopping early leaves a bound too high, and so still valid.
_NEWTON_STEPS = 6
_TOLERANCE = 1e-7


def positive_log(horizon: int) -> float:
    """ln T, kept positive at T = 1."""
    return math.log(max(horizon, 2))


@kernel
def kl(rate: float, chance: float) -> float:
    """The Kullback-Leibler divergence KL(Bernoulli(rate) ‖ Bernoulli(chance))."""
    bought = rate * math.log(rate / chance) if rate > 0 else 0.0
    return bought + ((1 - rate) * (math.log1p(-rate) - math.log1p(-chance)) if rate < 1 else 0.0)


@kernel
def kl_bound(rate: float, divergence: float) -> float:
    """The KL-UCB bound: the greatest u with kl(rate, u) ≤ divergence, by Newton's method from above."""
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
        if step < _TOLERANCE * chance:
            break
    return chance
