"""Taking the dark and LO-only frames without the operator's help."""

import threading
import time
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..acquisition.grabbing import collect
from ..config.schema import Config
from ..devices.rig import Rig
from .model import Calibration

# The reference's noise is the same in every estimate, so it is a bias: with 32 frames, about a
# sixth of one frame's scatter. Slow cameras take fewer, to keep the wait short.
DARK_FRAMES = 8
LO_ONLY_FRAMES = 32
_LONGEST_WAIT_S = 4.0
# A signal δf off the LO keeps δf·T / 50 of its fringe, and the atoms do not notice kilohertz.
_DETUNING_CYCLES = 50
_ASSUMED_EXPOSURE_S = 0.01


def automatic_way(rig: Rig, config: Config) -> Literal["simulator", "detune"] | None:
    """How this bench can take a reference by itself, if it can."""
    if config.calibration.reference == "auto" and rig.simulator:
        return "simulator"
    return "detune" if config.calibration.reference != "none" and rig.lo else None


def take_references(rig: Rig, config: Config, cancel: threading.Event) -> Calibration | None:
    """The camera must be stopped. None if it was cancelled.

    Only a simulated probe can be blocked, so only a simulated bench gets dark frames.
    """
    camera, conditions, dark = rig.camera.device, rig.conditions(), None
    if rig.simulator:
        with rig.simulator.probe_blocked():
            dark = collect(camera, DARK_FRAMES, cancel, _LONGEST_WAIT_S)
    if rig.simulator and automatic_way(rig, config) == "simulator":
        with rig.simulator.sources_muted():
            lo_only = collect(camera, LO_ONLY_FRAMES, cancel, _LONGEST_WAIT_S)
    else:
        lo_only = detuned_frames(rig, LO_ONLY_FRAMES, cancel)
    return None if lo_only is None else Calibration(conditions, time.time(), lo_only, dark)


def detuned_frames(rig: Rig, count: int, cancel: threading.Event) -> NDArray[Any] | None:
    """Frames in which every fringe turns many whole times, and so washes out.

    Half are taken on each side of the LO's frequency, which cancels the atoms' response to it.
    """
    lo = rig.generator()
    frequency_hz = lo.state.frequency_hz
    step_hz = _DETUNING_CYCLES / (rig.camera.state.exposure_s or _ASSUMED_EXPOSURE_S)
    halves = []
    try:
        for detuned_hz in (frequency_hz + step_hz, frequency_hz - step_hz):
            lo.tune(detuned_hz)
            half = collect(rig.camera.device, max(count // 2, 1), cancel, _LONGEST_WAIT_S / 2)
            if half is None:
                return None
            halves.append(half)
    finally:
        lo.tune(frequency_hz)
    return np.concatenate(halves)
