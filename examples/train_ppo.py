"""Train Stable-Baselines3's PPO on the Box environment, with no glue. It needs the `rl` extra.

`pg.simulate("ppo", market, horizon)` does much the same in one line.
"""

import gymnasium
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

import persuasion_gym as pg

ROUNDS = 4096  # PPO plays whole rollouts, so this is a multiple of n_steps.

market = pg.load_market("two-segments")
env = pg.RecordRegret(gymnasium.make("PersuasionPricingBox-v0", market=market, horizon=ROUNDS))
model = PPO(
    "MlpPolicy",
    env,
    gamma=0,  # Today's offer does not change tomorrow's buyer.
    n_steps=64,
    n_epochs=4,
    learning_rate=lambda remaining: 0.02 * remaining,
    policy_kwargs={"net_arch": [], "log_std_init": -1},
    seed=0,
    device="cpu",
)
model.set_logger(Logger(None, []))  # The default logger leaves a temporary folder behind.
model.learn(ROUNDS)

best = market.optimum()
action, _ = model.predict(env.reset()[0], deterministic=True)
offer = env.unwrapped.decode(action)
print(f"Regret while learning: {100 * env.regret / (env.rounds * best.revenue):.1f}%")
print(f"Learnt offer: {offer}")
print(f"Share of the optimum that it earns: {100 * market.revenue(offer) / best.revenue:.1f}%")
