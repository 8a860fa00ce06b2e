"""The whole chain from RF waves to a camera frame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..presets import Setup
from .constants import SPEED_OF_LIGHT_M_S
from .optics import Lens, fluorescence
from .scene import Source, field_during_exposure
from .sensor import Sensor


@dataclass(frozen=True)
class Drive:
    """What the instruments do to the cell. Levels are relative to the set-up's nominal ones."""

    lo_amplitude: float = 1.0
    lo_offset_hz: float = 0.0
    probe_power: float = 1.0
    probe_offset_hz: float = 0.0
    coupling_power: float = 1.0
    coupling_offset_hz: float = 0.0


class Renderer:
    """Renders frames of one set-up. A frame depends on the seed and the arguments alone."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        spec = setup.sensor
        self._pitch_m = setup.length_m / spec.columns
        self._positions_m = (np.arange(spec.columns, dtype=np.float64) + 0.5) * self._pitch_m
        self._lens = Lens(setup.optics, spec.rows, spec.columns)
        self._sensor = Sensor(spec, np.random.default_rng([setup.seed, 0]))
        lo_only = self._lens.image(self.profile((), Drive(), 0.0, setup.exposure_s))
        self._electrons_per_s = setup.peak_electrons / setup.exposure_s / float(lo_only.max())

    def profile(
        self, sources: Sequence[Source], drive: Drive, time_s: float, exposure_s: float
    ) -> NDArray[np.float64]:
        """Noise-free fluorescence in each column, averaged over the exposure."""
        setup, vapour = self._setup, self._setup.vapour
        vapour = replace(
            vapour,
            coupling_rabi_rad_s=vapour.coupling_rabi_rad_s * math.sqrt(drive.coupling_power),
            probe_detuning_rad_s=vapour.probe_detuning_rad_s + math.tau * drive.probe_offset_hz,
            coupling_detuning_rad_s=(
                vapour.coupling_detuning_rad_s + math.tau * drive.coupling_offset_hz
            ),
            rf_detuning_rad_s=vapour.rf_detuning_rad_s + math.tau * drive.lo_offset_hz,
        )
        lo_field = setup.lo_field_v_per_m * drive.lo_amplitude
        lo = Source(setup.lo_angle_deg, lo_field, offset_hz=drive.lo_offset_hz)
        field, weights = field_during_exposure(
            [lo, *sources],
            self._positions_m,
            wavenumber_per_m=math.tau * setup.frequency_hz / SPEED_OF_LIGHT_M_S,
            wall_m=setup.length_m,
            wall_reflection=setup.wall_reflection,
            time_s=time_s,
            exposure_s=exposure_s,
        )
        light = fluorescence(vapour.absorption_per_m(field), self._pitch_m, setup.optics.readout)
        averaged: NDArray[np.float64] = (weights[:, None] * light).sum(axis=0)
        return drive.probe_power * averaged

    def electrons(
        self, sources: Sequence[Source], drive: Drive, time_s: float, exposure_s: float
    ) -> NDArray[np.float64]:
        """The mean number of photo-electrons in each pixel."""
        profile = self.profile(sources, drive, time_s, exposure_s)
        return self._lens.image(profile * (self._electrons_per_s * exposure_s))

    def frame(
        self,
        index: int,
        sources: Sequence[Source],
        drive: Drive,
        time_s: float,
        exposure_s: float,
    ) -> NDArray[np.uint16]:
        """A camera frame. `index` selects the noise."""
        rng = np.random.default_rng([self._setup.seed, 1, index])
        jitter = max(rng.normal(1, self._setup.optics.probe_noise), 0.0)
        drive = replace(drive, probe_power=drive.probe_power * jitter)
        return self._sensor.read(
            self.electrons(sources, drive, time_s, exposure_s), exposure_s, rng
        )
