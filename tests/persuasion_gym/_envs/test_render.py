import gymnasium
import numpy as np
import pytest
from envs import BOX, IDS, MARKETS, OFFERS, started

import persuasion_gym as pg


def test_text_shows_the_prior_the_offer_and_the_sale():
    market = pg.Market(pg.Finite([0, 1], [0.8, 0.2]), pg.Finite([0.5], [1]))
    env = started(OFFERS, market=market, horizon=2000, render_mode="ansi")
    empty = env.render()
    assert "No offer" in empty
    quality = env.step((0.7, [0.2], [1]))[4]["quality"]
    assert [" ".join(line.split()) for line in env.render().splitlines()] == [
        "Round 1 of 2,000",
        "Prior over qualities",
        "0 80.0% " + "#" * 24,
        "1 20.0% " + "#" * 6,
        "Offer: price 0.7, posterior means",
        "0.2 100.0% " + "#" * 30,
        f"Last: quality {quality:g}, posterior mean 0.2, sold for 0.7.",
    ]
    env.step((0.8, [0.2], [1]))
    assert env.render().endswith("not sold.\n")
    env.reset()
    assert env.render() == empty


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("market", MARKETS.values(), ids=MARKETS)
def test_text_fits_a_screen(env_id, market):
    env = started(env_id, market=market, render_mode="ansi")
    env.step(env.action_space.sample())
    lines = env.render().splitlines()
    assert len(lines) <= 36
    assert max(map(len, lines)) <= 80


@pytest.mark.parametrize("market", ["finite", "one-quality", "mixed"])
@pytest.mark.filterwarnings("error")
def test_pictures_keep_their_size_and_show_the_round(market):
    env = started(BOX, market=MARKETS[market], render_mode="rgb_array")
    empty = env.render()
    env.step(env.action_space.sample())
    played = env.render()
    assert (empty.shape, empty.dtype) == (played.shape, played.dtype) == ((480, 640, 3), np.uint8)
    blue = [np.all(frame == (0, 114, 178), axis=2).sum() for frame in (empty, played)]
    assert blue[0] == 0
    assert blue[1] > 500


def test_rendering_needs_a_known_mode():
    with pytest.warns(UserWarning, match="render_mode"):
        assert started(BOX).render() is None
    with pytest.warns(UserWarning, match="render_mode"), pytest.raises(ValueError, match="rgb_array"):
        gymnasium.make(BOX, render_mode="rgb")
