"""The simulated devices, wired to one simulated cell."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from .devices.camera import SimCamera
from .devices.generator import SimGenerator
from .devices.laser import SimLaser
from .physics.renderer import Drive, Renderer
from .physics.scene import Source
from .presets import Setup


class SimBench:
    """A camera whose image follows the LO, the two lasers and the scene."""

    def __init__(self, setup: Setup, *, realtime: bool = True) -> None:
        self.setup = setup
        self.lo = SimGenerator(setup.frequency_hz, setup.lo_power_dbm)
        self.probe = SimLaser("probe")
        self.coupling = SimLaser("coupling")
        self.camera = SimCamera(setup, self._expose, realtime=realtime)
        self._renderer = Renderer(setup)
        self._sources = setup.sources
        self._probe_blocked = False
        self._sources_muted = False

    @property
    def sources(self) -> tuple[Source, ...]:
        """The scene. Assign to it from any thread; the next frame shows the change."""
        return self._sources

    @sources.setter
    def sources(self, sources: Sequence[Source]) -> None:
        self._sources = tuple(sources)

    @contextmanager
    def probe_blocked(self) -> Iterator[None]:
        """Hold a card in the probe beam. The laser itself, and its lock, are not touched."""
        self._probe_blocked = True
        try:
            yield
        finally:
            self._probe_blocked = False

    @contextmanager
    def sources_muted(self) -> Iterator[None]:
        """Silence every source, leaving the LO alone in the cell."""
        self._sources_muted = True
        try:
            yield
        finally:
            self._sources_muted = False

    def _expose(self, frame_id: int, time_s: float, exposure_s: float) -> NDArray[np.uint16]:
        lo = self.lo.read_state()
        lo_amplitude = 10 ** ((lo.power_dbm - self.setup.lo_power_dbm) / 20)
        drive = Drive(
            lo_amplitude=lo_amplitude if lo.output_on else 0.0,
            lo_offset_hz=lo.frequency_hz - self.setup.frequency_hz if lo.output_on else 0.0,
            probe_power=0.0 if self._probe_blocked else self.probe.relative_power(),
            probe_offset_hz=self.probe.offset_hz(time_s),
            coupling_power=self.coupling.relative_power(),
            coupling_offset_hz=self.coupling.offset_hz(time_s),
        )
        sources = () if self._sources_muted else self._sources
        return self._renderer.frame(frame_id, sources, drive, time_s, exposure_s)
