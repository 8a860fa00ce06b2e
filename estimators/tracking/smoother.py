"""Smoothing one coordinate that may rest, drift, swing or jump.

Kalman filters with ever stronger random acceleration run side by side. Each is weighted by how
well it predicts, and now and then takes over the others' state (interacting multiple models).
Time is in frames, and accelerations are in units of the noise, so nothing needs tuning to a bench.
"""

import math

import numpy as np

from ..arrays import Floats
from ..kernels import brief_kernel

# Variance of the acceleration over that of a measurement. The first remembers about 50 frames.
_AGILITIES = (1e-7, 1e-4, 3e-2, 10.0)
# The chance in each frame that the motion changes into each of these kinds.
_CHANGES = (3e-3, 3e-3, 1e-3, 1e-3)
_JUMP_SIGMAS = 5.0
_FIRST_SPEED_SIGMAS = 30.0
_KINDS = len(_AGILITIES)
# A row of the state for each filter, and one for their blend: position x, speed v, their three
# covariances, and the filter's weight. In the blend's row the last is the usual noise.
_X, _V, _XX, _XV, _VV, _WEIGHT = range(6)


class Smoother:
    """`position` with its `variance`, and `speed` per frame."""

    def __init__(self, position: float, variance: float) -> None:
        self._restart(position, variance, 0.0)

    def _restart(self, position: float, variance: float, step: float) -> None:
        """Forget the past. A `step` may have been a jump, or the start of a fast move."""
        self.position, self.speed, self.variance = position, 0.0, variance
        state = position, 0.0, variance, 0.0, _FIRST_SPEED_SIGMAS**2 * variance + step**2
        self._states = np.array([(*state, 1 / _KINDS)] * _KINDS + [(*state, variance)])

    def update(self, position: float, variance: float, frames: float) -> None:
        """Take a measurement made this many frames after the last."""
        surprise, *blend = _filter(self._states, float(position), float(variance), float(frames))
        if surprise > _JUMP_SIGMAS**2:
            self._restart(position, variance, (position - self.position) / frames)
        else:
            self.position, self.speed, self.variance = blend


@brief_kernel
def _filter(
    states: Floats, position: float, variance: float, frames: float
) -> tuple[float, float, float, float]:
    """The χ² of the best prediction; then the blend's position, speed and variance."""
    blend, least, total = states[_KINDS], math.inf, 0.0
    blend[_WEIGHT] += 0.2 * (min(variance, 10 * blend[_WEIGHT]) - blend[_WEIGHT])
    for kind in range(_KINDS):
        own, change = states[kind], _CHANGES[kind]
        share = change / (own[_WEIGHT] + change)
        keep, dx, dv = 1 - share, blend[_X] - own[_X], blend[_V] - own[_V]
        xx = own[_XX] + share * (blend[_XX] - own[_XX] + keep * dx * dx)
        xv = own[_XV] + share * (blend[_XV] - own[_XV] + keep * dx * dv)
        vv = own[_VV] + share * (blend[_VV] - own[_VV] + keep * dv * dv)
        x, v = own[_X] + share * dx, own[_V] + share * dv

        push = _AGILITIES[kind] * blend[_WEIGHT] * frames
        xx += frames * (2 * xv + frames * (vv + push / 3))
        xv += frames * (vv + push / 2)
        spread, miss = xx + variance, position - x - v * frames
        rest, pull, square = variance / spread, xv / spread, miss * miss / spread
        own[_X], own[_V] = position - rest * miss, v + pull * miss
        own[_XX], own[_XV], own[_VV] = xx * rest, xv * rest, max(vv + push - pull * xv, 0.0)
        own[_WEIGHT] = (own[_WEIGHT] + change) * math.exp(-square / 2) / math.sqrt(spread)
        least, total = min(least, square), total + own[_WEIGHT]

    x = v = xx = xv = vv = 0.0
    for kind in range(_KINDS):
        own = states[kind]
        own[_WEIGHT] /= total
        x, v = x + own[_WEIGHT] * own[_X], v + own[_WEIGHT] * own[_V]
    for kind in range(_KINDS):
        own = states[kind]
        dx, dv = own[_X] - x, own[_V] - v
        xx += own[_WEIGHT] * (own[_XX] + dx * dx)
        xv += own[_WEIGHT] * (own[_XV] + dx * dv)
        vv += own[_WEIGHT] * (own[_VV] + dv * dv)
    blend[_X], blend[_V], blend[_XX], blend[_XV], blend[_VV] = x, v, xx, xv, vv
    return least, x, v, xx
