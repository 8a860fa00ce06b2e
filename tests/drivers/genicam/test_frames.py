import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import numpy as np
import pytest
from genicam import gentl

from benches import wait_until
from producers import PATIENCE_S, PatternCamera, served, take
from rydscope.drivers import DeviceError
from rydscope.drivers.genicam import GenICamCamera


@pytest.fixture
def source():
    return PatternCamera()


def numbers(frames):
    """Which exposures these are, by the served camera's clock, which starts at 1 s."""
    return [round((each.camera_time_s - 1) * 100) for each in frames]


@pytest.mark.parametrize("without", [(), ["timestamp_ns"], ["padding_x"]])
def test_frames_come_in_order_and_outlive_their_buffers(source, without):
    with served(source, without=without) as (_, camera):
        camera.start()
        frames = take(camera, 20)
    assert [each.frame_id for each in frames] == numbers(frames) == list(range(20))
    for each in frames:
        np.testing.assert_array_equal(each.pixels, source.pattern(each.frame_id))


def test_no_frame_from_before_start_is_delivered(source):
    with served(source) as (_, camera):
        camera.start()
        (first,) = take(camera)
        wait_until(lambda: source.exposures > 10)
        camera.stop()
        camera.stop()
        assert not source.running
        exposed = source.exposures
        with pytest.raises(DeviceError, match="not acquiring"):
            camera.grab(0)
        camera.start()
        (second,) = take(camera)
    assert numbers([second]) == [exposed]
    assert second.frame_id == first.frame_id + 1


def test_frames_wait_in_many_buffers_and_the_rest_show_as_a_gap(source):
    source.frame_rate_hz, source.exposure_s = 5000, 1e-4
    with served(source) as (_, camera):
        camera.start()
        wait_until(lambda: source.exposures > 300)
        wait_until(lambda: camera._acquirer.data_streams[0].num_underrun)
        frames = take(camera, 257)
    ids = [each.frame_id for each in frames]
    assert ids == numbers(frames)
    assert ids[:256] == list(range(256))
    assert ids[256] > 256


@pytest.mark.parametrize(("bits", "first"), [(16, 65533), (32, 2**32 - 3), (64, 2**64 - 3)])
def test_ids_go_on_where_the_counter_wraps(source, bits, first):
    with served(source, frame_id_bits=bits, first_frame_id=first) as (_, camera):
        camera.start()
        assert [each.frame_id for each in take(camera, 6)] == list(range(6))


@pytest.mark.parametrize(
    ("fault", "without"),
    [
        ("incomplete", ()),
        ("short", ()),
        ("missing", ()),
        ("incomplete", ["frame_id"]),
        ("short", ["frame_id"]),
    ],
)
def test_a_spoilt_frame_is_a_gap_and_never_an_image(source, fault, without):
    with served(source, without=without) as (server, camera):
        camera.set_trigger("hardware")
        camera.start()
        server.trigger()
        take(camera)
        server.inject(fault, 2)
        for _ in range(3):
            server.trigger()
        (frame,) = take(camera)
    assert frame.frame_id == 3
    np.testing.assert_array_equal(frame.pixels, source.pattern(3))


@pytest.mark.parametrize("fault", ["incomplete", "short"])
def test_nothing_but_damaged_frames_keeps_the_timeout_and_is_then_named(source, fault):
    with served(source) as (server, camera):
        server.inject(fault, 10**6)
        camera.start()
        assert camera.grab(0.02) is None
        with pytest.raises(DeviceError, match="every frame arrives incomplete"):
            camera.grab(PATIENCE_S)


def test_a_payload_that_is_no_image_is_named_and_its_buffer_returned(source, monkeypatch):
    multi_part = 10
    with served(source) as (server, camera):
        camera.set_trigger("hardware")
        camera.start()
        server.trigger()
        monkeypatch.setattr(gentl.Buffer, "payload_type", multi_part)
        with pytest.raises(DeviceError, match="does not send plain images"):
            camera.grab(PATIENCE_S)
        stream = camera._acquirer.data_streams[0]
        assert stream.num_queued == stream.num_announced


def test_a_software_trigger_exposes_one_frame_for_each_grab(source):
    with served(source) as (_, camera):
        camera.set_trigger("software")
        assert not camera.free_running
        camera.start()
        assert numbers(take(camera, 3)) == [0, 1, 2]
        camera.set_trigger("free-run")
        assert camera.free_running
    assert source.exposures == 3


@pytest.mark.parametrize("fault", ["incomplete", "missing"])
def test_a_software_trigger_whose_frame_is_lost_is_repeated(source, fault):
    with served(source) as (server, camera):
        camera.set_trigger("software")
        server.inject(fault)
        camera.start()
        assert numbers(take(camera)) == [1]


def test_a_hardware_trigger_waits_for_its_line_and_remembers_it(source):
    with served(source) as (server, camera):
        camera.close()
        with closing(GenICamCamera(producer=server.producer, trigger_line="Line1")) as wired:
            wired.connect()
            wired.set_trigger("hardware")
        camera.connect()
        camera.set_trigger("software")
        camera.set_trigger("hardware")
        assert camera.read_state().trigger == "hardware"
        camera.start()
        server.trigger("Line0")
        assert camera.grab(0) is None
        assert camera.grab(0.05) is None
        server.trigger("Line1")
        assert numbers(take(camera)) == [0]


def test_waiting_for_a_frame_is_never_left_to_the_producer(source):
    """It would hold the GIL meanwhile."""
    with served(source) as (_, camera):
        assert camera._acquirer.timeout_period_on_update_event_data_call == 0


@pytest.mark.parametrize("acquiring", [False, True])
def test_an_unplugged_camera_is_noticed_and_comes_back(source, acquiring):
    with served(source) as (server, camera):
        camera.set_trigger("hardware")
        camera.read_state()
        if acquiring:
            camera.start()
        server.unplug()
        with pytest.raises(DeviceError, match="camera: is not answering"):
            camera.grab(PATIENCE_S) if acquiring else camera.set_exposure(0.01)
        camera.stop()
        with pytest.raises(DeviceError, match="is not answering"):
            camera.read_state()
        camera.close()
        with pytest.raises(DeviceError, match="finds no camera"):
            camera.connect()
        server.plug()
        camera.connect()
        assert camera.read_state().trigger == "free-run"
        camera.start()
        assert numbers(take(camera, 2)) == [0, 1]


def test_acquiring_may_overlap_reading_closing_and_unplugging(source):
    done, frames = threading.Event(), []

    def acquire():
        while not done.wait(0.001):
            with suppress(DeviceError):
                camera.start()
                while not done.is_set():
                    frames.extend(filter(None, [camera.grab(0.01)]))
            camera.stop()

    with served(source) as (server, camera), ThreadPoolExecutor() as pool:
        acquiring = pool.submit(acquire)
        try:
            for turn in range(8):
                enough = len(frames) + 3
                wait_until(lambda n=enough: camera.read_state() and len(frames) > n)
                if turn % 2:
                    server.unplug()
                camera.close()
                server.plug()
                camera.connect()
        finally:
            done.set()
        acquiring.result()
    for frame, number in zip(frames, numbers(frames), strict=True):
        np.testing.assert_array_equal(frame.pixels, source.pattern(number))
