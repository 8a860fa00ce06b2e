"""Fringe power against direction. It is drawn for the operator; no estimate depends on it."""

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats
from .frames.noise import relative_variance
from .frames.profile import LogRatio
from .geometry import Geometry

SPECTRUM_ANGLES_DEG: Floats = np.linspace(-90.0, 90.0, 361)
SPECTRUM_ANGLES_DEG.flags.writeable = False

_BINS_PER_WAVELENGTH = 8
_MOST_BINS = 1024
# Noise is drawn at most about this far below full scale, so that it never looks like a source.
_NOISE_HEADROOM = 60.0


class Spectrum:
    """A periodogram of the log ratio's slope, which under the paper's model is the absorption."""

    def __init__(self, geometry: Geometry, columns: int) -> None:
        wanted = round(_BINS_PER_WAVELENGTH * geometry.length_m / geometry.wavelength_m)
        bins = min(max(wanted, 8), _MOST_BINS, columns)
        edges = np.linspace(0, columns, bins + 1).round().astype(int)
        self._starts, self._widths = edges[:-1], np.diff(edges)
        positions_m = edges[1:-1] * geometry.length_m / columns
        # A light taper lowers the side lobes without merging neighbours.
        taper = np.sin(np.pi * (np.arange(bins - 1) + 1) / bins) ** 0.5
        waves = taper * np.exp(
            -1j * np.outer(geometry.fringe_per_m(SPECTRUM_ANGLES_DEG), positions_m)
        )
        waves -= waves.mean(axis=1, keepdims=True)
        steering = waves @ np.diff(np.eye(bins), axis=0)
        self._steering = np.stack([steering.real, steering.imag]).astype(np.float32)
        self._noise_gain = float((np.abs(steering) ** 2 @ (1 / self._widths)).max())

    def __call__(self, ratio: LogRatio) -> NDArray[np.float32]:
        means = np.add.reduceat(ratio.values, self._starts) / self._widths
        power = ((self._steering @ (means - means.mean()).astype(np.float32)) ** 2).sum(axis=0)
        floor = _NOISE_HEADROOM * self._noise_gain * relative_variance(ratio.values, ratio.weights)
        return np.asarray(power / max(float(power.max()), floor), dtype=np.float32)
