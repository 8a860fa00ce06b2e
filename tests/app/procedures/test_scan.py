import csv
import math
import threading
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from benches import wait_until
from operators import Notes, settings, small_config
from rydscope.app import Bench, UserError
from rydscope.app.procedures import Picture, Task
from rydscope.app.studies.trials import Trials
from rydscope.drivers import DeviceError, SettingError


@pytest.fixture
def bench():
    with Bench.open(small_config(rows=32, columns=512)) as bench:
        yield bench


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_two_settings_are_stepped_with_a_reference_for_each_point(bench, tmp_path):
    before = settings(bench.simulator), bench.config
    values = {"lo_power": [-10.5, -9.5], "exposure": [0.005, 0.01]}
    scan = bench.scan(values, frames=12, out=tmp_path / "scan.csv")

    grid = [(-10.5, 0.005), (-10.5, 0.01), (-9.5, 0.005), (-9.5, 0.01)]
    assert [tuple(point.settings.values()) for point in scan.points] == grid
    for point in scan.points:
        assert [each.angle_deg for each in point.targets] == pytest.approx([-30, 45], abs=1)
    light = [point.light_counts for point in scan.points]
    assert light[1] / light[0] == pytest.approx(2, rel=0.05)
    assert light[2] < 0.9 * light[0]
    saved = rows(tmp_path / "scan.csv")
    assert [(float(r["lo_power_dbm"]), float(r["exposure_s"])) for r in saved[::2]] == grid
    assert float(saved[-1]["angle_deg"]) == scan.points[-1].targets[1].angle_deg
    assert [curve.name for curve in scan.plots()[0].curves] == ["-10.5 dBm", "-9.5 dBm"]
    assert (settings(bench.simulator), bench.config) == before
    assert bench.calibration is None


def test_a_running_bench_goes_on_with_its_own_calibration(bench):
    bench.start()
    calibration, run, before = bench.calibration, bench.run, settings(bench.simulator)
    scan = bench.scan({"lo_frequency": [2.03e9, 2.03e9 + 100]}, frames=6)
    # One whole turn in an exposure leaves no fringe.
    assert [len(point.targets) for point in scan.points] == [2, 0]
    assert (bench.calibration, bench.run, bench.reference_state) == (calibration, run, "valid")
    assert settings(bench.simulator) == before
    assert len(list(bench.stream(frames=2))) == 2


def test_an_accuracy_scan_finds_the_bound_of_the_exact_model(bench):
    world = bench.simulator
    scene = world.sources
    scan = bench.scan({"source_angle": [-30, 20]}, frames=72)
    trials = Trials(world.setup, reference_frames=1)
    for point, angle_deg in zip(scan.points, (-30, 20), strict=True):
        (target,) = point.targets
        source = replace(scene[0], angle_deg=angle_deg)
        bounds = [trials.bounds_deg([replace(source, phase_rad=each)]) for each in range(6)]
        assert target.bound_deg == pytest.approx(math.sqrt(np.mean(np.square(bounds))), rel=0.1)
        assert target.rmse_deg == pytest.approx(target.bound_deg, rel=0.3)
        assert target.error_deg == pytest.approx(target.angle_deg - source.angle_deg)
    assert world.sources == scene


def test_results_that_average_frames_share_none_and_have_a_lower_bound(bench):
    (single,) = bench.scan({"source_angle": [10]}, frames=12).points
    bench.set_estimator(average=4)
    first, second = bench.scan({"source_angle": [-40, 10]}, frames=12).points
    assert second.targets[0].bound_deg == pytest.approx(single.targets[0].bound_deg / 2, rel=0.25)
    assert max(first.targets[0].rmse_deg, second.targets[0].rmse_deg) < 0.6


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"lo_power": [-12, 0.5]}, "max_power"),
        ({"lo_power": [-12, math.nan]}, "finite"),
        ({"lo_power": []}, "at least one"),
        ({"lo_power": -10}, "list of numbers"),
        ({"lo_power": [-12], "exposure": [0.01, 0]}, "above zero"),
        ({"source_angle": [0, -91]}, "-91"),
        ({"gain": [1]}, "choose from"),
        ({}, "one or two"),
        ({"coupling_piezo": [69, 71]}, "consent"),
        ({"exposure": [0.01, 100]}, "outside the range"),
    ],
)
def test_a_bad_scan_is_refused_before_its_first_point(bench, tmp_path, values, words):
    before, seen = settings(bench.simulator), []
    with pytest.raises((UserError, SettingError), match=words):
        bench.scan(values, out=tmp_path / "scan.csv", on_point=seen.append)
    assert (settings(bench.simulator), seen, [*tmp_path.iterdir()]) == (before, [], [])


@pytest.mark.parametrize("error", [KeyboardInterrupt, DeviceError("camera", "unplugged")])
def test_an_interrupted_scan_keeps_its_points_and_locks_the_laser(bench, tmp_path, error):
    path, before = tmp_path / "scan.csv", settings(bench.simulator)
    path.write_text("older")

    def interrupt(scan):
        assert not bench.simulator.coupling.read_state().locked
        if len(scan.points) == 2:
            raise error

    with pytest.raises((KeyboardInterrupt, DeviceError)):
        bench.scan(
            {"coupling_piezo": [66, 69.5, 73]},
            frames=2,
            out=path,
            overwrite=True,
            unlock=True,
            on_point=interrupt,
        )
    light = {row["coupling_piezo_v"]: float(row["light_counts"]) for row in rows(path)}
    assert light.keys() == {"66.0", "69.5"}
    assert light["69.5"] > 1.5 * light["66.0"]
    assert settings(bench.simulator) == before


def test_rf_off_ends_a_scan_and_the_lo_stays_off(bench, tmp_path):
    bench.start()

    def press(_):
        assert len(rows(tmp_path / "scan.csv")) >= 1
        other = threading.Thread(target=bench.set_lo_output, args=(False,))
        other.start()
        other.join()

    scan = bench.scan({"lo_power": [-12, -11]}, frames=2, out=tmp_path / "scan.csv", on_point=press)
    lo = bench.simulator.lo.read_state()
    assert (len(scan.points), lo.output_on, lo.power_dbm) == (1, False, -10)
    assert "RF off" in scan.ended_early
    with pytest.raises(UserError, match="LO is off"):
        bench.scan({"exposure": [0.005]})


def test_a_clipped_point_says_so_and_the_scan_goes_on(bench):
    clipped, good = bench.scan({"exposure": [0.2, 0.01]}, frames=4).points
    assert (clipped.targets, "saturated" in clipped.warnings) == ((), True)
    assert len(good.targets) == 2


def test_an_lo_without_a_driver_is_stepped_by_hand():
    with Bench.open(small_config(rows=32, columns=512).changed("lo", driver="manual")) as bench:
        scan = bench.scan({"lo_power": [-11, -9]}, frames=8)
        assert bench.simulator.lo.read_state().power_dbm == -10
    assert scan.points[1].light_counts < 0.8 * scan.points[0].light_counts
    assert [len(point.targets) for point in scan.points] == [2, 2]


def test_a_task_waits_for_consent_and_ignores_a_second_click(bench):
    task = Task(partial(bench.scan, {"probe_piezo": [70], "coupling_piezo": [70]}, frames=2))
    wait_until(lambda: task.pending)
    first = task.pending
    assert (first.key, bench.simulator.probe.read_state().locked) == ("unlock_probe", True)
    task.answer(first, True)
    wait_until(lambda: task.pending)
    task.answer(first, True)
    assert task.pending.key == "unlock_coupling"
    task.answer(task.pending, True)
    wait_until(lambda: task.done)
    assert (task.error, len(task.result.points), len(task.findings)) == (None, 1, 1)
    assert "Light" in task.plots


@pytest.mark.parametrize("end", ["cancel", "stop", "close"])
def test_a_task_that_waits_for_an_answer_can_be_ended(bench, end):
    before = settings(bench.simulator)
    task = Task(partial(bench.scan, {"probe_piezo": [71], "coupling_piezo": [70]}))
    wait_until(lambda: task.pending)
    task.answer(task.pending, True)
    wait_until(lambda: task.pending)
    getattr(task if end == "cancel" else bench, end)()
    wait_until(lambda: task.done)
    assert (task.error, task.result.points) == (None, ())
    assert settings(bench.simulator) == before


def test_a_lock_that_does_not_catch_is_reported_and_the_rest_put_back(bench, monkeypatch):
    def refuse(on):
        raise SettingError("coupling", "no lock point")

    laser = bench.simulator.coupling
    with pytest.raises(DeviceError, match=r"no lock point.*lock it by hand"):
        bench.scan(
            {"coupling_piezo": [72]},
            frames=1,
            unlock=True,
            on_point=lambda _: monkeypatch.setattr(laser, "set_lock", refuse),
        )
    assert (laser.read_state().piezo_v, bench.simulator.lo.read_state().output_on) == (70, False)


def test_a_piezo_that_does_not_tell_its_range_is_tried_at_both_ends(bench, monkeypatch):
    laser, seen = bench.simulator.coupling, []
    before = laser.read_state()
    monkeypatch.setattr(
        laser, "read_state", lambda: replace(type(laser).read_state(laser), piezo_range_v=None)
    )
    bench.rig.read_back()
    with pytest.raises(SettingError, match="150 V"):
        bench.scan({"coupling_piezo": [70, 150]}, unlock=True, on_point=seen.append)
    assert (seen, type(laser).read_state(laser)) == ([], before)


def test_a_laser_that_is_off_stays_off(bench):
    bench.set_laser_emission("coupling", False)
    with pytest.raises(UserError, match="coupling laser is off"):
        bench.scan({"coupling_piezo": [70]}, unlock=True)
    assert not bench.simulator.coupling.read_state().emission_on


def test_a_callback_that_stops_the_bench_ends_the_scan(bench):
    bench.start()
    scan = bench.scan({"source_angle": [0, 10]}, frames=1, on_point=lambda _: bench.stop())
    assert (len(scan.points), "stopped" in scan.ended_early) == (1, True)
    assert len(list(bench.stream(frames=1))) == 1


def test_a_lock_that_is_lost_in_the_last_frame_marks_the_point(bench):
    def lose(view):
        if isinstance(view, Picture):
            bench.simulator.probe.lose_lock()

    operator = Notes()
    operator.show = lose
    (point,) = bench.scan({"source_angle": [0]}, frames=1, operator=operator).points
    assert "probe_unlocked" in point.warnings


def test_a_point_names_the_other_angle_that_fits():
    config = small_config(rows=32, columns=512).changed("rf", lo_angle_deg=0.0)
    with Bench.open(config) as bench:
        (point,) = bench.scan({"source_angle": [-40]}, frames=4).points
    (target,) = point.targets
    assert (target.angle_deg, target.alternate_deg) == pytest.approx((-40, 40), abs=2)
    assert "(or +" in str(point)


def test_a_hand_set_lo_is_put_back_even_if_the_camera_cannot_be(monkeypatch):
    def unplugged(*_):
        raise DeviceError("camera", "unplugged")

    def unplug(_):
        for method in ("grab", "connect", "set_exposure"):
            monkeypatch.setattr(bench.simulator.camera, method, unplugged)

    with Bench.open(small_config().changed("lo", driver="manual")) as bench:
        with pytest.raises(DeviceError, match="unplugged"):
            bench.scan({"lo_power": [-5], "exposure": [0.004, 0.005]}, frames=1, on_point=unplug)
        assert bench.simulator.lo.read_state().power_dbm == -10
