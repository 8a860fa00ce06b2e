import math
import threading
import time

import numpy as np
import pytest

from benches import quick_config, wait_until
from rydscope.app import Bench, UserError
from rydscope.app.config.load import parse_config
from rydscope.app.config.templates import template_text
from rydscope.app.recording import open_recording
from rydscope.drivers import DeviceError
from rydscope.estimators import InputError
from scenes import angles


@pytest.fixture
def bench():
    with Bench.open(quick_config()) as bench:
        yield bench


def median_angles(bench, frames=25):
    found = [angles(result) for result in bench.stream(frames=frames)]
    return np.median([each for each in found if len(each) == 2], axis=0)


def await_result(bench, condition):
    wait_until(lambda: bench.run.latest and condition(bench.run.latest[1]))


@pytest.mark.parametrize("preset", ["paper", "cell-75mm"])
def test_a_preset_locates_its_sources(preset):
    config = parse_config(template_text(preset), preset).changed("sim", realtime=False)
    with Bench.open(config) as bench:
        found = [angles(result) for result in bench.stream(frames=40)]
    assert len(found) == 40
    errors = [np.subtract(each, [-30, 45]) if len(each) == 2 else [90, 90] for each in found]
    assert np.median(np.abs(errors), axis=0).max() < 0.5


def test_the_lo_is_on_only_between_start_and_close():
    before = set(threading.enumerate())
    with Bench.open(quick_config()) as bench:
        lo, probe = bench.simulator.lo, bench.simulator.probe.read_state()
        assert not lo.read_state().output_on
        bench.start()
        assert lo.read_state().output_on
    assert not lo.read_state().output_on
    assert bench.simulator.probe.read_state() == probe
    assert set(threading.enumerate()) <= before
    with pytest.raises(UserError, match="closed"):
        bench.start()


def test_leaving_a_stream_early_stops_acquisition(bench):
    for _ in bench.stream():
        break
    assert not bench.running
    assert len(list(bench.stream(frames=3))) == 3


def test_a_stream_joins_a_running_bench_and_leaves_it_running(bench):
    bench.start()
    assert len(list(bench.stream(frames=3))) == 3
    assert bench.running


def test_a_changed_setting_retakes_the_references(bench):
    bench.start()
    first = bench.calibration
    bench.set_lo_power(-9)
    retaken_s = time.perf_counter()
    assert bench.calibration is not first
    assert bench.reference_state == "valid"
    await_result(bench, lambda result: result.host_time_s > retaken_s)
    assert median_angles(bench) == pytest.approx([-30, 45], abs=1)


def test_a_change_at_the_instrument_itself_outdates_the_references(bench):
    bench.start()
    bench.simulator.lo.set_power(-9)
    await_result(bench, lambda result: "stale_reference" in result.warnings)
    bench.calibrate()
    await_result(bench, lambda result: "stale_reference" not in result.warnings)


def test_the_length_follows_the_region(bench):
    bench.set_region([64, 4, 896, 24])
    assert bench.config.image.length_m == pytest.approx(0.5907241 * 896 / 1024)
    assert median_angles(bench) == pytest.approx([-30, 45], abs=1)
    with pytest.raises(InputError, match="outside"):
        bench.set_region([500, 0, 896, 24])
    assert bench.region == (64, 4, 896, 24)


@pytest.mark.parametrize(
    ("spoil", "warning"),
    [
        (lambda bench: bench.set_lo_output(False), "lo_off"),
        (lambda bench: bench.set_laser_emission("probe", False), "probe_off"),
        (lambda bench: bench.set_laser_emission("coupling", False), "coupling_off"),
    ],
)
def test_a_dark_device_gives_a_warning_and_no_angle(bench, spoil, warning):
    bench.start()
    spoil(bench)
    await_result(bench, lambda result: warning in result.warnings)
    assert {(r.status, r.targets) for r in bench.stream(frames=5)} == {("invalid", ())}
    with pytest.raises(UserError, match="cannot be taken"):
        bench.calibrate()


def test_an_unlocked_laser_is_a_warning(bench):
    bench.start()
    bench.set_laser_lock("coupling", False)
    await_result(bench, lambda result: "coupling_unlocked" in result.warnings)


@pytest.mark.parametrize("power_dbm", [0.1, math.nan])
def test_the_power_limit_holds(bench, power_dbm):
    with pytest.raises(UserError, match="max_power"):
        bench.set_lo_power(power_dbm)
    assert bench.simulator.lo.read_state().power_dbm == -10


def test_a_device_that_stops_answering_is_named_and_shows_no_old_state(bench, monkeypatch):
    def broken():
        raise OSError("cable")

    bench.start()
    with monkeypatch.context() as patch:
        patch.setattr(bench.simulator.probe, "read_state", broken)
        await_result(bench, lambda result: "device_error" in result.warnings)
        assert bench.messages() == ["probe: OSError: cable"]
        assert bench.rig.lasers["probe"].report.state is None
    await_result(bench, lambda result: "device_error" not in result.warnings)


def test_a_camera_error_reaches_the_script(bench, monkeypatch):
    def unplugged(timeout_s):
        raise DeviceError("camera", "unplugged")

    results = bench.stream(patience_s=0.5)
    next(results)
    monkeypatch.setattr(bench.simulator.camera, "grab", unplugged)
    with pytest.raises(DeviceError, match="camera: unplugged"):
        list(results)


def test_nothing_is_simulated_unless_the_file_says_so():
    with pytest.raises(UserError, match="no camera"):
        Bench.open(parse_config(template_text("saved-frames"), ""))


def test_an_upright_region_keeps_the_length_of_a_vertical_cell():
    with Bench.open(quick_config(rows=512, columns=640)) as bench:
        length_m = bench.config.image.length_m
        bench.set_region([300, 0, 32, 256])
        assert bench.config.image.length_m == pytest.approx(length_m / 2)


def test_each_change_is_logged(caplog):
    with caplog.at_level("INFO", "rydscope"), Bench.open(quick_config()) as bench:
        bench.set_lo_power(-12)
        bench.set_exposure(0.002)
        bench.set_laser_current("probe", 0.11)
        bench.set_laser_emission("coupling", False)
        with pytest.raises(UserError):
            bench.set_lo_power(7)
    assert caplog.messages[-4:] == [
        "LO: power set to -12 dBm",
        "camera: exposure_s set to 0.002",
        "probe: current set to 110 mA",
        "coupling: emission switched off",
    ]


def test_numpys_numbers_and_paths_can_be_recorded(tmp_path):
    with Bench.open(quick_config()) as bench:
        bench.set_lo_power(np.float32(-11))
        bench.set_lo_frequency(np.float64(2.03e9))
        bench.set_estimator(targets=np.int64(2))
        bench.set_region(np.array([0, 0, 1000, 32]))
        bench.set_recording(folder=tmp_path)
        with pytest.raises(UserError, match="order"):
            bench.set_estimator(order=-1)
        with bench.record() as path:
            list(bench.stream(frames=1))
    with open_recording(path) as recording:
        assert recording.circumstances(0).config == bench.config


def test_the_first_frame_after_a_change_bears_no_warning_from_before_it():
    with Bench.open(quick_config()) as bench:
        bench.start()
        bench.set_lo_output(False)
        wait_until(lambda: bench.run.latest and "lo_off" in bench.run.latest[1].warnings)
        with bench.held():
            bench.set_lo_output(True)
            first = bench.run.stats().acquired
        wait_until(lambda: bench.run.history(first - 1))
        assert "lo_off" not in bench.run.history(first - 1)[0].warnings
