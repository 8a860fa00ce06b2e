"""A camera that is waited for either comes back or says why not."""

import threading
import time
from contextlib import closing

import pytest

from benches import quick_config, wait_until
from producers import PatternCamera, require_compiler, viky
from rydscope.app import Bench
from rydscope.app.devices.rig import Rig
from rydscope.drivers import DeviceError, SettingError
from rydscope.sim_backends.gentl import CameraServer


def power_cycle(settings, **model):
    """The camera's state before and after."""
    require_compiler()
    with CameraServer(PatternCamera(), **model) as server:
        config = quick_config().changed("camera", driver="genicam", producer=str(server.producer))
        section = config.changed("camera", **{"frame_rate_hz": None} | settings).camera
        with closing(Rig(config)) as rig:
            rig.camera.command(lambda camera: camera.set_exposure(0.005))
            was = rig.camera.state
            server.unplug()
            server.plug()
            lost, deadline_s = DeviceError("camera", "is lost"), time.perf_counter() + 30
            assert rig.restore_camera(lost, section, was, threading.Event(), deadline_s)
            return was, rig.camera.state


def test_a_frame_rate_that_only_follows_the_exposure_is_no_obstacle():
    was, now = power_cycle({}, without=["AcquisitionFrameRate"])
    assert now == was


def test_a_setting_that_is_refused_on_its_return_ends_the_wait():
    with pytest.raises(SettingError, match="has no gain setting"):
        power_cycle({"gain_db": 3.0}, without=["Gain"])


def test_a_camera_that_refuses_to_start_is_not_waited_for():
    colour = {"producer": str(viky()), "serial": "0", "exposure_s": None, "frame_rate_hz": None}
    config = quick_config().changed("camera", driver="genicam", **colour)
    with Bench.open(config.changed("calibration", reference="none")) as bench:
        bench.start()
        wait_until(lambda: not bench.running)
        assert "set pixel_format" in str(bench.run.error)
