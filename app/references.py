"""The dark and LO-only frames that every estimate is measured against."""

import threading
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..drivers import Camera
from .acquisition.run import frame_period_s, grab_or_fail
from .calibration.model import Calibration
from .devices.rig import Rig

# The reference's noise is the same in every estimate, so it is a bias: with 32 frames, about a
# sixth of one frame's scatter. Slow cameras take fewer, to keep the wait short.
_DARK_FRAMES = 8
_LO_ONLY_FRAMES = 32
_LONGEST_WAIT_S = 4.0


def take_references(rig: Rig, cancel: threading.Event) -> Calibration | None:
    """Block the simulated probe, then mute the simulated sources. The camera must be stopped.

    None if it was cancelled, or if a device left its working state meanwhile.
    """
    camera, conditions = rig.camera.device, rig.conditions()
    with rig.simulator.probe_blocked():
        dark = _collect(camera, _DARK_FRAMES, cancel)
    with rig.simulator.sources_muted():
        lo_only = _collect(camera, _LO_ONLY_FRAMES, cancel)
    if dark is None or lo_only is None or rig.faults() or rig.conditions() != conditions:
        return None
    return Calibration(conditions, time.time(), lo_only, dark)


def _collect(camera: Camera, count: int, cancel: threading.Event) -> NDArray[Any] | None:
    period_s = frame_period_s(camera)
    if camera.free_running:
        count = min(count, max(int(_LONGEST_WAIT_S / period_s), 2))
    frames = []
    camera.start()
    try:
        for _ in range(count):
            if (frame := grab_or_fail(camera, period_s, cancel)) is None:
                return None
            frames.append(frame.pixels)
    finally:
        camera.stop()
    return np.stack(frames)
