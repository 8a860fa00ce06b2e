"""The compiled smoother against interacting Kalman filters in matrix form."""

import numpy as np
import pytest

from rydscope.estimators.tracking.smoother import _AGILITIES, _CHANGES, Smoother


def mixed(weights, states, covariances):
    mean = weights @ states
    spreads = [
        each + np.outer(x - mean, x - mean) for x, each in zip(states, covariances, strict=True)
    ]
    return mean, np.tensordot(weights, spreads, 1)


def test_the_smoother_is_a_blend_of_kalman_filters():
    rng, smoother = np.random.default_rng(0), Smoother(0.0, 1.0)
    weights, states = np.full(4, 0.25), np.zeros((4, 2))
    covariances = np.tile(np.diag([1.0, 900.0]), (4, 1, 1))
    blend = mixed(weights, states, covariances)
    for step in range(1, 60):
        frames, position = rng.uniform(0.5, 2), 5 * np.sin(step / 9) + rng.normal()
        move = np.array([[1, frames], [0, 1]])
        push = np.array([[frames**3 / 3, frames**2 / 2], [frames**2 / 2, frames]])
        for kind, (agility, change) in enumerate(zip(_AGILITIES, _CHANGES, strict=True)):
            shares = np.array([weights[kind], change]) / (weights[kind] + change)
            x, covariance = mixed(shares, [states[kind], blend[0]], [covariances[kind], blend[1]])
            x, covariance = move @ x, move @ covariance @ move.T + agility * push
            miss, spread = position - x[0], covariance[0, 0] + 1
            states[kind] = x + covariance[0] * miss / spread
            covariances[kind] = covariance - np.outer(covariance[0], covariance[0]) / spread
            weights[kind] = (weights[kind] + change) * np.exp(-(miss**2) / spread / 2) / spread**0.5
        weights /= weights.sum()
        blend = mixed(weights, states, covariances)
        smoother.update(position, 1.0, frames)
        found = smoother.position, smoother.speed, smoother.variance
        assert found == pytest.approx((*blend[0], blend[1][0, 0]))
