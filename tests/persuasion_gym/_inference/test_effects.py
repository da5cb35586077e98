"""The chain over the effects of contexts."""

import numpy as np
import pytest
from scipy.integrate import quad

from persuasion_gym._base.streams import make_stream
from persuasion_gym._inference import effects, model


def prior_mass(share):
    """Of two contexts without features, whose effects are then all but equal."""
    widest = np.interp(share, [0, 1], effects.TUNED.widest)
    mass = quad(lambda x: np.exp(-((x / widest) ** 2) / 2) / (x**2 + effects.TUNED.scales[0] ** 2), 0, 10)[0]
    return mass * np.exp(-effects.TUNED.penalty * share)


def test_without_outcomes_the_share_that_scales_follows_its_prior():
    chain = effects.no_effects(np.zeros((2, 1)), make_stream(np.random.default_rng(0)))
    chain.values[1] = 1e-4  # No joint move parts two equal effects.
    segments = np.zeros((1, model.COLUMNS))
    segments[0, [model.WEIGHT, model.CENTRE, model.WIDTH]] = 1, 0.4, model.ATOM_WIDTH
    evidence = effects.Evidence(
        model.Guess(1.0, 0.0, 0.5), segments, np.zeros((2, model.ROWS, 1)), 1.0, np.empty((model.ROWS + 2, 1))
    )
    draws = np.empty((5000, 3))
    effects.draw_effects(chain, evidence, effects.ALL, 200, draws)
    shares = [effects.scaling(values) for values in draws]

    shifting, scaling = (effects._BEYOND * prior_mass(share) for share in (0, 1))
    masses = np.array([shifting, quad(prior_mass, 0, 1)[0], scaling])
    seen = np.histogram(shares, [-1, 1e-12, 1, 2])[0] / len(shares)
    assert seen == pytest.approx(masses / masses.sum(), abs=0.03)


def test_the_basis_is_orthonormal_and_spans_the_features():
    first, second = np.random.default_rng(0).normal(size=(2, 9))
    spanned = np.array([np.ones(9), first, second])
    for features in [1e-200 * first, np.full(9, 3.0), 1e6 + second], [first, second, first - 2 * second]:
        rows = effects.basis_of(np.transpose(features))
        assert rows @ rows.T == pytest.approx(np.eye(3), abs=1e-12)
        assert spanned @ rows.T @ rows == pytest.approx(spanned, abs=1e-8)


def test_the_last_bit_of_features_on_a_grid_does_not_turn_the_basis():
    features, rng = np.array([[x, y] for x in (0, 0.5, 1) for y in (0, 1)]), np.random.default_rng(0)
    for _ in range(10):
        nearly = features + 2e-16 * rng.normal(size=features.shape)
        assert effects.basis_of(nearly) == pytest.approx(effects.basis_of(features), abs=1e-12)
