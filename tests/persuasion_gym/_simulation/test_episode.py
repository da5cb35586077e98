"""The environment of a run gives nothing of demand away."""

import copy

import gymnasium
import numpy as np
import pytest

import persuasion_gym as pg

MARKET = pg.load_market("bimodal")


def under_simulate(inspect, env_id="PersuasionPricingBox-v0"):
    class Curious(pg.Agent):
        def run(self, env):
            env.reset()
            inspect(env)
            while not env.step(env.action_space.sample())[3]:
                pass

    Curious.env_id = env_id
    return pg.simulate(Curious, MARKET, 5)


def public_values(thing, depth):
    yield thing
    if depth and not isinstance(thing, str | int | float | np.ndarray | np.random.Generator):
        public = [getattr(thing, name, None) for name in dir(thing) if name[0] != "_"]
        for value in thing.values() if isinstance(thing, dict) else public:
            yield from public_values(value, depth - 1)


@pytest.mark.parametrize("form", ["", "Box", "Discrete"])
def test_no_public_attribute_leads_to_the_market(form):
    def inspect(env):
        found = [value for root in (env, env.unwrapped.spec) for value in public_values(root, 3)]
        assert any(value is MARKET.prior for value in found)
        assert not any(value is MARKET or value is MARKET.types for value in found)
        assert not env.has_wrapper_attr("regret")

    under_simulate(inspect, f"PersuasionPricing{form}-v0")


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (pg.RecordRegret, "regret is hidden from the learner"),
        (lambda env: copy.deepcopy(env).step(env.action_space.sample()), "has no buyers"),
        (lambda env: copy.copy(env.unwrapped).step(env.action_space.sample()), "has no buyers"),
        (lambda env: gymnasium.make(env.spec), "market must be"),
        (lambda env: env.reset(options={"market": "bell"}), "no option 'market'"),
    ],
)
def test_other_ways_to_demand_are_refused(attempt, message):
    with pytest.raises(ValueError, match=message):
        under_simulate(attempt)


def test_what_is_public_is_still_there():
    def inspect(env):
        env.unwrapped.setting.check(env.unwrapped.decode(env.unwrapped.encode(MARKET.optimum().offer)))
        assert (env.spec.id, env.get_wrapper_attr("setting").horizon) == ("PersuasionPricingBox-v0", 5)

    assert under_simulate(inspect).rounds == 5


def test_a_step_past_the_horizon_says_how_to_stop_and_that_works():
    sb3 = pytest.importorskip("stable_baselines3")

    class Mine(pg.Agent):
        env_id, callback = "PersuasionPricingBox-v0", None

        def run(self, env):
            model = sb3.A2C("MlpPolicy", env, n_steps=8)
            model.set_logger(sb3.common.logger.Logger(None, []))
            model.learn(self.setting.horizon, callback=type(self).callback)

    with pytest.raises(gymnasium.error.ResetNeeded, match="would pass its horizon") as caught:
        pg.simulate(Mine, MARKET, 10)
    Mine.callback = eval(str(caught.value).partition("callback=")[2].removesuffix(")"))
    assert pg.simulate(Mine, MARKET, 10).rounds == 10
