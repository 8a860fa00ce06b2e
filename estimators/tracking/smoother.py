"""Smoothing one coordinate that may rest, drift, swing or jump.

Kalman filters with ever stronger random acceleration run side by side. Each is weighted by how
well it predicts, and now and then takes over the others' state (interacting multiple models).
Time is in frames, and accelerations are in units of the noise, so nothing needs tuning to a bench.
"""

import math

# Variance of the acceleration over that of a measurement. The first remembers about 50 frames.
_AGILITIES = (1e-7, 1e-4, 3e-2, 10.0)
# The chance in each frame that the motion changes into each of these kinds.
_CHANGES = (3e-3, 3e-3, 1e-3, 1e-3)
_JUMP_SIGMAS = 5.0
_FIRST_SPEED_SIGMAS = 30.0


class Smoother:
    """`position` with its `variance`, and `speed` per frame."""

    def __init__(self, position: float, variance: float) -> None:
        self._restart(position, variance, 0.0)

    def _restart(self, position: float, variance: float, step: float) -> None:
        """Forget the past. A `step` may have been a jump, or the start of a fast move."""
        self.position, self.speed, self.variance = position, 0.0, variance
        self._noise = variance
        self._blend = position, 0.0, variance, 0.0, _FIRST_SPEED_SIGMAS**2 * variance + step**2
        self._states = [self._blend] * len(_AGILITIES)
        self._weights = [1 / len(_AGILITIES)] * len(_AGILITIES)

    def update(self, position: float, variance: float, frames: float) -> None:
        """Take a measurement made this many frames after the last."""
        self._noise += 0.2 * (min(variance, 10 * self._noise) - self._noise)
        all_x, all_v, all_xx, all_xv, all_vv = self._blend
        states, weights, least = [], [], math.inf
        for state, weight, agility, change in zip(
            self._states, self._weights, _AGILITIES, _CHANGES, strict=True
        ):
            x, v, xx, xv, vv = state
            share = change / (weight + change)
            keep, dx, dv = 1 - share, all_x - x, all_v - v
            xx += share * (all_xx - xx + keep * dx * dx)
            xv += share * (all_xv - xv + keep * dx * dv)
            vv += share * (all_vv - vv + keep * dv * dv)
            x, v = x + share * dx, v + share * dv

            push = agility * self._noise * frames
            xx += frames * (2 * xv + frames * (vv + push / 3))
            xv += frames * (vv + push / 2)
            spread, miss = xx + variance, position - x - v * frames
            rest, pull = variance / spread, xv / spread
            vv = max(vv + push - pull * xv, 0.0)
            states.append((position - rest * miss, v + pull * miss, xx * rest, xv * rest, vv))
            square = miss * miss / spread
            least = min(least, square)
            weights.append((weight + change) * math.exp(-square / 2) / math.sqrt(spread))
        if least > _JUMP_SIGMAS**2:
            self._restart(position, variance, (position - self.position) / frames)
            return

        total = sum(weights)
        self._states, self._weights = states, [weight / total for weight in weights]
        all_x = all_v = all_xx = all_xv = all_vv = 0.0
        for (x, v, *_), weight in zip(states, self._weights, strict=True):
            all_x, all_v = all_x + weight * x, all_v + weight * v
        for (x, v, xx, xv, vv), weight in zip(states, self._weights, strict=True):
            dx, dv = x - all_x, v - all_v
            all_xx += weight * (xx + dx * dx)
            all_xv += weight * (xv + dx * dv)
            all_vv += weight * (vv + dv * dv)
        self._blend = all_x, all_v, all_xx, all_xv, all_vv
        self.position, self.speed, self.variance = all_x, all_v, all_xx
