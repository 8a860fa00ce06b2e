"""Measuring sources while a procedure holds the bench."""

import numpy as np

from ...estimators import Analyzer, Region, Result
from ..acquisition.context import Context
from ..acquisition.grabbing import frame_period_s, grab_or_fail
from .operator import Picture, Request
from .session import Session

RESTORE_SOURCES = Request("restore_sources", "Put the sources back as they were.")


def place_source(angle_deg: float) -> Request:
    text = f"Place one source at {angle_deg:+g}°, and switch off every other."
    return Request("place_source", text, angle_deg)


def estimate(session: Session, analyzer: Analyzer, count: int) -> tuple[list[Result], float]:
    """The results, with the devices' warnings, and the mean pixel of the region."""
    config, results, light = session.config, [], []
    # A running mean still holds frames from before the change.
    stale = config.estimator.average - 1
    camera = session.rig.camera.device
    period_s = frame_period_s(camera)
    try:
        camera.start()
        for _ in range(stale + count):
            frame = grab_or_fail(camera, period_s, session.cancel)
            session.check()
            assert frame is not None
            pixels = frame.pixels
            region = Region.within(pixels.shape, config.image.region)
            results.append(Context(analyzer, config, warnings=session.warnings()).estimate(pixels))
            light.append(np.nanmean(region.crop(pixels, "horizontal")))
    finally:
        camera.stop()
    session.show(Picture(pixels, region))
    return results[stale:], float(np.mean(light[stale:]))
