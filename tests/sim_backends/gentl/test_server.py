import os
import shutil
import signal
import subprocess
import sys
import threading
import time
import warnings
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

import producers
from benches import wait_until
from producers import PATIENCE_S, PatternCamera, require_compiler, served, take
from rydscope.app import Bench, load_config
from rydscope.app.devices import rig
from rydscope.app.devices.simulation import simulate
from rydscope.drivers import DeviceError
from rydscope.drivers.genicam import GenICamCamera
from rydscope.sim_backends import PRESETS, SimBench
from rydscope.sim_backends.gentl import CameraServer
from scenes import angles

SERVE = """
import sys
from pathlib import Path
sys.path.insert(0, sys.argv[1])
from producers import CameraServer, PatternCamera
with CameraServer(PatternCamera(), folder=Path(sys.argv[2])) as server:
    print(server.producer, flush=True)
    sys.stdin.read()
"""


@pytest.fixture(autouse=True)
def _compiler():
    require_compiler()


@contextmanager
def served_elsewhere(folder):
    command = [sys.executable, "-P", "-c", SERVE, Path(producers.__file__).parent, folder]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()


def test_the_simulators_frames_arrive_unchanged():
    direct, behind = (SimBench(PRESETS["paper"], realtime=False).camera for _ in range(2))
    direct.start()
    with served(behind) as (_, camera):
        camera.start()
        for frame, expected in zip(take(camera, 2), take(direct, 2), strict=True):
            np.testing.assert_array_equal(frame.pixels, expected.pixels, strict=True)
            assert frame.camera_time_s == pytest.approx(1 + expected.camera_time_s)


def test_a_bench_locates_the_sources_before_and_after_a_pulled_cable(monkeypatch):
    config = load_config().changed("sim", realtime=False)
    world = simulate(config)
    # The bench's LO must light the served cell, or it could take no reference.
    monkeypatch.setattr(rig, "simulate", lambda _: world)
    with CameraServer(world.camera) as server:
        wired = {"driver": "genicam", "producer": str(server.producer), "pixel_format": "Mono12p"}
        with Bench.open(config.changed("camera", **wired)) as bench:
            with closing(bench.stream()) as results:
                before = list(islice(results, 40))
                server.unplug()
                wait_until(lambda: any("camera" in each for each in bench.messages()))
                plugged_s = time.perf_counter()
                server.plug()
                after = list(islice((r for r in results if r.host_time_s > plugged_s), 40))
            assert bench.run.latest[0].pixels.max() < 4096
    for part in (before, after):
        pairs = [each for each in map(angles, part) if len(each) == 2]
        assert np.median(pairs, axis=0) == pytest.approx([-30, 45], abs=0.5)


def test_harvesters_alone_reads_the_frames():
    with warnings.catch_warnings():
        from harvesters.core import Harvester

    source, on_interrupt = PatternCamera(), signal.getsignal(signal.SIGINT)
    with CameraServer(source) as server, Harvester() as harvester:
        harvester.add_file(str(server.producer))
        harvester.update()
        acquirer = harvester.create()
        signal.signal(signal.SIGINT, on_interrupt)
        acquirer.remote_device.node_map.PixelFormat.value = "Mono12p"
        acquirer.start()
        with acquirer.fetch(timeout=PATIENCE_S) as buffer:
            counts = buffer.payload.components[0].data.copy()
    np.testing.assert_array_equal(counts, source.pattern(0).ravel() >> 4)


def test_a_server_in_another_process_may_die_and_return(tmp_path):
    with served_elsewhere(tmp_path) as (_, producer):
        camera = GenICamCamera(producer=producer)
        camera.connect()
        camera.start()
        np.testing.assert_array_equal(take(camera)[0].pixels, PatternCamera().pattern(0))
    with closing(camera):
        with pytest.raises(DeviceError, match="is not answering"):
            take(camera, 10**4)
        with CameraServer(PatternCamera(), folder=tmp_path):
            camera.connect()
            camera.start()
            take(camera)


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="no way to freeze a process")
def test_a_late_reply_is_never_taken_for_an_answer(tmp_path):
    with (
        served_elsewhere(tmp_path) as (process, producer),
        closing(GenICamCamera(producer=producer)) as camera,
    ):
        camera.connect()
        process.send_signal(signal.SIGSTOP)
        os.waitpid(process.pid, os.WUNTRACED)
        for _ in range(2):
            with pytest.raises(DeviceError, match="is not answering"):
                camera.read_state()
            process.send_signal(signal.SIGCONT)
        camera.connect()
        assert camera.read_state().columns == 32


def test_one_program_has_the_camera_at_a_time(tmp_path):
    with served_elsewhere(tmp_path / "first") as (_, producer):
        # A copy of the library shares nothing with the first, like one in another program.
        copy = shutil.copytree(tmp_path / "first", tmp_path / "second")
        with closing(GenICamCamera(producer=copy)) as second:
            with closing(GenICamCamera(producer=producer)) as first:
                first.connect()
                with pytest.raises(DeviceError, match="close any other program"):
                    second.connect()
            second.connect()


def test_two_servers_do_not_mix():
    with (
        served(PatternCamera(rows=2), serial="A") as (_, first),
        served(PatternCamera(rows=4), serial="B") as (_, second),
    ):
        first.start()
        second.start()
        assert [len(take(each)[0].pixels) for each in (first, second)] == [2, 4]


def test_leaving_releases_threads_files_and_the_camera():
    source = PatternCamera()
    with CameraServer(source) as server:
        camera = GenICamCamera(producer=server.producer)
        camera.connect()
        camera.start()
        take(camera)
    camera.close()
    assert not source.running
    assert not Path(f"{server.producer}.port").exists()
    assert not [each for each in threading.enumerate() if "gentl" in each.name]


@pytest.mark.parametrize(
    "options",
    [{"without": ["Width"]}, {"ignored": ["Zoom"]}, {"row_padding_bytes": -1}, {"serial": ""}],
)
def test_an_impossible_camera_is_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        CameraServer(PatternCamera(), **options)
