import math
from dataclasses import replace

import numpy as np
import pytest

from producers import PatternCamera, served, take
from rydscope.drivers import AdjustableCamera, CameraState, SettingError
from rydscope.drivers.genicam.pixels import FORMATS
from rydscope.sim_backends.gentl import OPTIONAL

AT_POWER_UP = CameraState(12, 32, 1e-3, 500, 65535, 0, (0, 0), 1, "Mono16", "free-run")


@pytest.fixture
def source():
    return PatternCamera()


@pytest.fixture
def camera(source):
    with served(source) as (_, driver):
        yield driver


def first_frame(camera):
    camera.start()
    return take(camera)[0].pixels


def test_every_setting_is_read_back(camera, source):
    assert isinstance(camera, AdjustableCamera)
    assert camera.read_state() == AT_POWER_UP
    camera.set_pixel_format("mono12P")
    camera.set_binning(2)
    camera.set_region(8, 2, 8, 4)
    camera.set_trigger("software")
    camera.set_exposure(0.004)
    camera.set_gain(6)
    camera.set_frame_rate(50)
    assert camera.read_state() == CameraState(
        4, 8, 0.004, 50, 4095, 6, (8, 2), 2, "Mono12p", "software"
    )
    assert (source.exposure_s, source.frame_rate_hz) == (0.004, 50)


def test_connecting_changes_nothing(camera):
    camera.set_region(8, 2, 16, 4)
    camera.set_trigger("software")
    before = camera.read_state()
    camera.close()
    assert camera.connect() == "Rydscope Simulated camera, serial SIM0001"
    assert camera.read_state() == before
    assert not camera.free_running


@pytest.mark.parametrize("padding", [0, 3])
@pytest.mark.parametrize("name", FORMATS)
def test_each_format_brings_the_upper_bits(name, padding):
    source = PatternCamera(5, 13)
    with served(source, row_padding_bytes=padding) as (_, camera):
        camera.set_pixel_format(name)
        bits = FORMATS[name].bits
        np.testing.assert_array_equal(first_frame(camera), source.pattern(0) >> 16 - bits)
        assert camera.read_state().saturation_counts == 2**bits - 1


@pytest.mark.parametrize("without", [(), ["AdcBitDepth"], ["PixelDynamicRangeMax"]])
def test_twelve_bits_in_mono16_saturate_below_full_scale(without):
    source = PatternCamera(64, 256, saturation_counts=4095)
    with served(source, without=without) as (_, camera):
        assert camera.read_state().pixel_format == "Mono12"
        camera.set_pixel_format("Mono16")
        assert camera.read_state().saturation_counts == first_frame(camera).max() == 65520


def test_a_region_snaps_to_the_steps_and_takes_numpy_integers(camera, source):
    camera.set_region(24, 10, 8, 2)
    camera.set_region(*np.array([11, 3, 19, 7]))
    assert camera.read_state() == replace(AT_POWER_UP, rows=6, columns=16, offset=(8, 2))
    np.testing.assert_array_equal(first_frame(camera), source.pattern(0)[2:8, 8:24])


def test_binning_averages(camera, source):
    camera.set_binning(2)
    expected = source.pattern(0).reshape(6, 2, 16, 2).mean(axis=(1, 3))
    np.testing.assert_allclose(first_frame(camera), expected, atol=0.5)


def test_gain_scales_and_clips(camera, source):
    camera.set_gain(20)
    camera.set_pixel_format("Mono8")
    expected = np.minimum(source.pattern(0).astype(int) * 10, 65535) >> 8
    np.testing.assert_array_equal(first_frame(camera), expected)


@pytest.mark.parametrize(
    ("setting", "values", "message"),
    [
        ("exposure", [1e-9], "exposure 1e-06 ms is outside the range 0.01 to 10000 ms"),
        ("exposure", [math.nan], "outside the range"),
        ("exposure", [math.inf], "outside the range"),
        ("exposure", [7], "refuses that exposure"),
        ("frame_rate", [0], "outside the range 0.1 to 10000 Hz"),
        ("gain", [math.nan], "outside the range 0 to 24 dB"),
        ("region", [0, 0, 64, 4], "width 64 is outside the range 8 to 32"),
        ("region", [0, 10, 32, 8], "top offset 10 is outside the range 0 to 4"),
        ("region", [-8, 0, 8, 2], "left offset -8 is outside"),
        ("binning", [5], "binning 5 is outside the range 1 to 4"),
        ("pixel_format", ["RGB8"], "choose from: Mono8, Mono10, "),
        ("trigger", ["external"], "choose from: free-run, software, hardware"),
    ],
)
def test_a_refused_value_leaves_the_camera_as_it_was(camera, setting, values, message):
    camera.set_region(8, 2, 16, 4)
    before = camera.read_state()
    with pytest.raises(SettingError, match=message):
        getattr(camera, f"set_{setting}")(*values)
    assert camera.read_state() == before


@pytest.mark.parametrize(
    ("node", "setting", "values"),
    [
        ("ExposureTime", "exposure", [0.005]),
        ("Gain", "gain", [3]),
        ("Height", "region", [8, 0, 16, 4]),
        ("BinningVertical", "binning", [2]),
        ("PixelFormat", "pixel_format", ["Mono8"]),
        ("TriggerMode", "trigger", ["hardware"]),
    ],
)
def test_a_write_that_is_silently_ignored_is_reported(source, node, setting, values):
    with served(source, ignored=[node]) as (_, camera):
        with pytest.raises(SettingError, match="did not take"):
            getattr(camera, f"set_{setting}")(*values)
        assert camera.read_state() == AT_POWER_UP


@pytest.mark.parametrize(
    "options", [{}, {"exposure_within_period": True}, {"without": ["ResultingFrameRate"]}]
)
def test_a_long_exposure_lowers_the_frame_rate(source, options):
    with served(source, **options) as (_, camera):
        camera.set_exposure(0.1)
        state = camera.read_state()
    assert state.exposure_s == pytest.approx(0.1)
    assert 9 <= state.frame_rate_hz <= 10


def test_the_names_of_older_cameras(source):
    with served(source, old_names=True) as (_, camera):
        camera.set_exposure(0.002)
        camera.set_frame_rate(40)
        with pytest.raises(SettingError, match="GainRaw"):
            camera.set_gain(3)
        expected = replace(AT_POWER_UP, exposure_s=0.002, frame_rate_hz=40, gain_db=None)
        assert camera.read_state() == expected


def test_a_camera_without_optional_nodes_works(source):
    with served(source, without=OPTIONAL) as (_, camera):
        bare = replace(AT_POWER_UP, exposure_s=None, frame_rate_hz=None, gain_db=None)
        assert camera.read_state() == bare
        for setting, value in [
            ("exposure", 0.01),
            ("frame_rate", 10),
            ("gain", 1),
            ("binning", 2),
            ("trigger", "software"),
        ]:
            with pytest.raises(SettingError, match="has no"):
                getattr(camera, f"set_{setting}")(value)
        with pytest.raises(SettingError, match="has no left offset"):
            camera.set_region(8, 0, 16, 4)
        camera.set_binning(1)
        camera.set_trigger("free-run")
        camera.set_region(0, 0, 16, 4)
        camera.start()
        frames = take(camera, 3)
    assert [(each.frame_id, each.camera_time_s) for each in frames] == [(n, None) for n in range(3)]
    np.testing.assert_array_equal(frames[2].pixels, source.pattern(2)[:4, :16])


def test_automatic_modes_that_another_program_left_on_give_way(camera):
    nodes = camera._acquirer.remote_device.node_map
    nodes.ExposureAuto.value, nodes.AcquisitionMode.value = "Continuous", "SingleFrame"
    nodes.AcquisitionFrameRateEnable.value = False
    camera.set_exposure(0.002)
    camera.set_frame_rate(400)
    assert camera.read_state() == replace(AT_POWER_UP, exposure_s=0.002, frame_rate_hz=400)
    assert nodes.AcquisitionFrameRateEnable.value
    camera.start()
    assert [each.frame_id for each in take(camera, 3)] == [0, 1, 2]


def test_a_missed_stop_does_not_leave_the_nodes_locked(camera):
    camera.start()
    camera.set_region(0, 0, 16, 4)
    assert first_frame(camera).shape == (4, 16)
