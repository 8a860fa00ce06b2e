import math
from dataclasses import replace

import numpy as np
import pytest

from rydscope.drivers import DeviceError, SettingError
from rydscope.sim_backends import PRESETS, SensorSpec, SimBench


@pytest.fixture
def bench():
    setup = replace(PRESETS["paper"], sensor=SensorSpec(rows=32, columns=256))
    setup = replace(setup, optics=replace(setup.optics, probe_noise=0.0))
    bench = SimBench(setup, realtime=False)
    bench.lo.set_output(True)
    bench.camera.start()
    return bench


def profile(bench):
    return bench.camera.grab(1.0).pixels.mean(axis=0) - 100


def fringe_depth(bench):
    with bench.sources_muted():
        alone = profile(bench)
    # The brighter half, in bins, so that noise does not pass for a fringe.
    return np.std(np.log(profile(bench) / alone)[:128].reshape(-1, 8).mean(axis=1))


def test_the_probe_sets_the_brightness(bench):
    full = profile(bench).mean()
    bench.probe.set_current(0.08)
    assert profile(bench).mean() == pytest.approx(full / 2, rel=0.01)
    bench.probe.set_emission(False)
    assert abs(profile(bench).mean()) < 2


def test_the_exposure_sets_the_brightness_and_limits_the_rate(bench):
    full = profile(bench).mean()
    bench.camera.set_exposure(0.005)
    assert profile(bench).mean() == pytest.approx(full / 2, rel=0.01)
    bench.camera.set_exposure(0.1)
    assert bench.camera.read_state().frame_rate_hz == pytest.approx(10)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda bench: bench.lo.set_output(False),
        lambda bench: bench.lo.set_frequency(2.03e9 + 5e3),
        lambda bench: bench.coupling.set_emission(False),
        lambda bench: bench.coupling.set_lock(False),
    ],
)
def test_fringes_need_the_lo_and_the_coupling_laser(bench, spoil):
    before = fringe_depth(bench)
    spoil(bench)
    assert fringe_depth(bench) < 0.4 * before


def test_more_lo_power_means_more_absorption(bench):
    before = profile(bench)[-1]
    bench.lo.set_power(-7)
    assert profile(bench)[-1] < 0.5 * before


def test_a_laser_loses_its_lock_with_its_light(bench):
    bench.probe.set_emission(False)
    with pytest.raises(SettingError, match="without light"):
        bench.probe.set_lock(True)
    bench.probe.set_emission(True)
    assert bench.probe.read_state().locked is False


@pytest.mark.parametrize("value", [math.nan, math.inf, -1e6])
@pytest.mark.parametrize(
    ("name", "setter"),
    [
        ("camera", "set_exposure"),
        ("camera", "set_frame_rate"),
        ("lo", "set_power"),
        ("lo", "set_frequency"),
        ("probe", "set_current"),
        ("probe", "set_piezo"),
    ],
)
def test_a_bad_value_is_refused_and_changes_nothing(bench, name, setter, value):
    device = getattr(bench, name)
    before = device.read_state()
    with pytest.raises(SettingError, match="outside the range"):
        getattr(device, setter)(value)
    assert device.read_state() == before


def test_frames_are_numbered_and_timed_until_the_camera_stops(bench):
    frames = [bench.camera.grab(1.0) for _ in range(3)]
    assert [frame.frame_id for frame in frames] == [0, 1, 2]
    assert [frame.camera_time_s for frame in frames] == pytest.approx([0, 0.02, 0.04])
    bench.camera.stop()
    with pytest.raises(DeviceError, match="not acquiring"):
        bench.camera.grab(1.0)
