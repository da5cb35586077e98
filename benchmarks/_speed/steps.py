"""Jobs that step an environment as a user would: through `gymnasium.make`, with its usual wrappers."""

from typing import Any

import gymnasium
import numpy as np

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import MAX_HORIZON, BaseMarket

from .timing import Job, for_each

_DISTINCT_ACTIONS = 50  # Too many for the branch predictor to memorise.


def cartpole_steps(steps: int) -> Job:
    """Replays an episode that keeps the pole up, so that next to no time goes on resets."""
    env = gymnasium.make("CartPole-v1")
    observation, _ = env.reset(seed=0)
    actions, over = [], False
    while not over:
        actions.append(int(observation[2] + observation[3] > 0))
        observation, _, terminated, truncated, _ = env.step(actions[-1])
        over = terminated or truncated
    episode, episodes = for_each(env.step, actions), max(1, steps // len(actions))

    def run() -> None:
        for _ in range(episodes):
            env.reset(seed=0)
            episode.run()

    return Job(run, episodes * episode.units)


def repeated_offer_steps(market: BaseMarket | pg.Scenario, steps: int) -> Job:
    env = _started("PersuasionPricing-v0", market)
    return for_each(env.step, [env.action_space.sample()] * steps)


def new_offer_steps(market: BaseMarket, steps: int) -> Job:
    """Each random offer is built from lists, checked and planned inside the job."""
    env = _started("PersuasionPricing-v0", market)
    offers = (env.action_space.sample() for _ in range(steps))
    fields = [(offer.price, offer.means.tolist(), offer.probs.tolist()) for offer in offers]
    return for_each(lambda three: env.step(pg.Offer(*three)), fields)


def revealing_steps(market: pg.Market, steps: int) -> Job:
    """New offers with as many signals as there are qualities."""
    env, (means, probs) = _started("PersuasionPricing-v0", market), market.prior.atoms()
    prices = np.linspace(0, market.max_price, steps).tolist()
    return for_each(lambda price: env.step(pg.Offer(price, means, probs)), prices)


def box_steps(market: BaseMarket, steps: int) -> Job:
    env = _started("PersuasionPricingBox-v0", market)
    return for_each(env.step, (env.action_space.sample() for _ in range(steps)))


def recorded_episode(market: pg.Market, horizon: int) -> Job:
    """A whole episode of one offer under `RecordRegret`, the making of the environment included."""

    def run() -> None:
        env = pg.RecordRegret(_started("PersuasionPricing-v0", market, horizon))
        offer = env.action_space.sample()
        for _ in range(horizon):
            env.step(offer)

    return Job(run, horizon)


def vector_steps(env_id: str, envs: int, steps: int, recorded: bool = False, **arguments: Any) -> Job:
    env = gymnasium.make_vec(env_id, envs, vectorization_mode="vector_entry_point", **arguments)
    env = pg.RecordVectorRegret(env) if recorded else env
    env.reset(seed=0)
    env.action_space.seed(0)
    vector_actions = [env.action_space.sample() for _ in range(_DISTINCT_ACTIONS)]
    return for_each(env.step, (vector_actions[step % _DISTINCT_ACTIONS] for step in range(steps)))


def _started(
    env_id: str, market: BaseMarket | pg.Scenario, horizon: int = MAX_HORIZON
) -> gymnasium.Env[Any, Any]:
    env = gymnasium.make(env_id, market=market, horizon=horizon)
    env.reset(seed=0)
    env.action_space.seed(0)
    env.step(env.action_space.sample())  # Loads the kernels, and passes Gymnasium's first-step checks.
    env.reset(seed=0)
    return env
