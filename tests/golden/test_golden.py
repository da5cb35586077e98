"""Behaviour does not change unless the key of stored results does."""

import golden
import pytest

import persuasion_gym as pg

RECORD = "run tests/golden/golden.py"


@pytest.mark.parametrize("market", golden.MARKETS)
def test_the_simulator_behaves_as_its_revision_did(market):
    recorded = golden.read("simulator")[market]
    assert recorded["key"] == golden.simulator_key(), f"the revision is new: {RECORD}"
    changed = golden.changed(recorded["numbers"], golden.simulator_numbers(market))
    assert not changed, f"if this is meant, raise SIMULATOR_REVISION and {RECORD}"


@pytest.mark.parametrize("agent", golden.AGENTS)
def test_an_agent_behaves_as_its_key_did(agent):
    recorded = golden.read("agents")[agent]
    changed = golden.changed(recorded["numbers"], golden.agent_numbers(agent))
    assert not changed, f"if this is meant, {RECORD}"
    assert recorded["key"] == golden.agent_key(agent), f"it plays as before under a new key: {RECORD}"


def test_every_bandit_agent_is_pinned():
    assert set(pg.agent_names()) - set(golden.AGENTS) == {"ppo", "a2c", "sac", "td3", "dqn"}


def test_changed_numbers_are_recorded_only_under_a_new_key():
    recorded = {"key": 1, "numbers": {"case": [1.0]}}
    with pytest.raises(SystemExit, match="raise SIMULATOR_REVISION"):
        golden.renewed(recorded, 1, {"case": [1.001]})
    assert golden.renewed(recorded, 2, {"case": [1.001]}) == {"key": 2, "numbers": {"case": [1.001]}}
    assert golden.renewed(recorded, 1, {"case": [1.0], "new": [2.0]})["numbers"].keys() == {"case", "new"}
