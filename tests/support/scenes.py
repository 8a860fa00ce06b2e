"""Simulated frames with a known truth, for tests of the estimators."""

import math
from dataclasses import replace

import numpy as np

from rydscope.estimators import Analyzer, Geometry
from rydscope.sim_backends import PRESETS, Source
from rydscope.sim_backends.physics.renderer import Drive, Renderer


class Scene:
    """A small sensor with the light of a large one, so that frames are quick to draw."""

    def __init__(self, preset="paper", readout=None, columns=512, rows=8, electrons=6e5, **changes):
        setup = PRESETS[preset]
        sensor = replace(
            setup.sensor,
            rows=rows,
            columns=columns,
            counts_per_electron=40_000 / electrons,
            hot_pixel_share=0,
        )
        optics = replace(setup.optics, readout=readout or setup.optics.readout)
        self.setup = replace(
            setup, sensor=sensor, optics=optics, peak_electrons=electrons, **changes
        )
        self.geometry = Geometry(
            self.setup.frequency_hz, self.setup.length_m, self.setup.lo_angle_deg
        )
        self.rng = np.random.default_rng(self.setup.seed)
        self._renderer = Renderer(self.setup)
        self._drawn = 0
        self.dark = self.frames(8, probe_power=0.0)
        self.reference = self.frames(48)

    def sources(self, angles_deg, lo_ratio=20):
        """Equal sources with random phases."""
        amplitude = self.setup.lo_field_v_per_m / lo_ratio / max(len(angles_deg), 1)
        return [Source(angle, amplitude, self.rng.uniform(0, math.tau)) for angle in angles_deg]

    def render(self, sources, **drive):
        self._drawn += 1
        return self._renderer.frame(
            self._drawn, sources, Drive(**drive), 0.0, self.setup.exposure_s
        )

    def frame(self, angles_deg=(), lo_ratio=20, **drive):
        return self.render(self.sources(angles_deg, lo_ratio), **drive)

    def frames(self, count, angles_deg=(), lo_ratio=20, **drive):
        return np.stack([self.frame(angles_deg, lo_ratio, **drive) for _ in range(count)])

    def analyzer(self, **settings):
        return Analyzer(self.geometry, self.reference, self.dark, **settings)


def angles(result):
    return [target.angle_deg for target in result.targets]


def median_errors(analyzer, frames, truth_deg):
    """For each source. A frame with the wrong count is infinitely wrong."""
    found = [angles(analyzer.process(frame)) for frame in frames]
    rows = [each if len(each) == len(truth_deg) else [np.inf] * len(truth_deg) for each in found]
    return np.median(np.abs(np.subtract(rows, truth_deg)), axis=0)
