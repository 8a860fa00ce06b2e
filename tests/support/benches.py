"""Simulated benches that are quick to start."""

import time

from rydscope.app import load_config


def quick_config(**sim):
    """The default bench with half the columns, at 200 frames/s."""
    config = load_config().changed("sim", **{"rows": 32, "columns": 1024, **sim})
    config = config.changed("sim", peak_electrons=config.sim.peak_electrons or 50_000.0)
    return config.changed("camera", exposure_s=0.005, frame_rate_hz=200.0)


def wait_until(condition, patience_s=30):
    deadline = time.monotonic() + patience_s
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
