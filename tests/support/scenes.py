"""Simulated frames with a known truth, for tests of the estimators."""

from dataclasses import replace

import numpy as np

from rydscope.app.studies.trials import Trials
from rydscope.estimators import Analyzer
from rydscope.sim_backends import PRESETS


class Scene(Trials):
    """A small sensor with the light of a large one, so that frames are quick to draw."""

    def __init__(
        self, preset="paper", readout=None, columns=512, rows=8, electrons=6e5, optics=(), **changes
    ):
        setup = PRESETS[preset]
        sensor = replace(
            setup.sensor,
            rows=rows,
            columns=columns,
            counts_per_electron=30_000 / electrons,
            read_noise_electrons=electrons / 30_000,
            hot_pixel_share=0,
        )
        readout = readout or setup.optics.readout
        optics = replace(setup.optics, readout=readout, blur_px=0.5, **dict(optics))
        changes = {"sensor": sensor, "optics": optics, "peak_electrons": electrons} | changes
        super().__init__(replace(setup, **changes), reference_frames=48)

    def analyzer(self, **settings):
        return Analyzer(self.geometry, self.reference, self.dark, **settings)


def quick_scene(**changes):
    """The default bench's light on 1,024 pixels."""
    return Scene(columns=256, rows=4, electrons=2.5e6, **changes)


def angles(result):
    return [target.angle_deg for target in result.targets]


def median_errors(analyzer, frames, truth_deg):
    """For each source. A frame with the wrong count is infinitely wrong."""
    found = [angles(analyzer.process(frame)) for frame in frames]
    rows = [each if len(each) == len(truth_deg) else [np.inf] * len(truth_deg) for each in found]
    return np.median(np.abs(np.subtract(rows, truth_deg)), axis=0)
