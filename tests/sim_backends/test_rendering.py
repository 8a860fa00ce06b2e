import math
from dataclasses import replace

import numpy as np
import pytest

from rydscope.sim_backends import PRESETS, Optics, SensorSpec, Source
from rydscope.sim_backends.physics.optics import Lens
from rydscope.sim_backends.physics.renderer import Drive, Renderer
from rydscope.sim_backends.physics.sensor import Sensor

PAPER = replace(PRESETS["paper"], sensor=SensorSpec(rows=16, columns=512))
WAVENUMBER = math.tau * 4 / PAPER.length_m
X_M = (np.arange(512) + 0.5) * PAPER.length_m / 512
WEAK = PAPER.lo_field_v_per_m / 1000


def absorption(sources, setup=PAPER, time_s=0.0):
    profile = Renderer(setup).profile(sources, Drive(), time_s, 0.01)
    return -np.gradient(np.log(profile), X_M)


def fringe(sources, angle_deg, setup=PAPER, time_s=0.0):
    """The complex amplitude of the absorption's fringe that belongs to an angle."""
    change = absorption(sources, setup, time_s) - absorption([], setup)
    spatial = WAVENUMBER * (1 - math.sin(math.radians(angle_deg)))
    return 2 * np.mean(change * np.exp(1j * spatial * X_M))


def test_the_lo_alone_gives_beer_lambert_decay():
    assert absorption([]) == pytest.approx(2.185, rel=1e-3)


def test_a_weak_source_gives_the_linearised_fringe():
    assert abs(fringe([Source(-30, WEAK)], -30)) == pytest.approx(5.85 / 1000, rel=0.01)
    assert abs(fringe([Source(-30, WEAK)], 30)) < 1e-4


def test_a_strong_source_gives_harmonics():
    assert abs(fringe([Source(30, 500 * WEAK)], 0)) > 0.05 * abs(
        fringe([Source(30, 500 * WEAK)], 30)
    )


def test_phase_and_offset_turn_the_fringe():
    start = fringe([Source(0, WEAK)], 0)
    assert np.angle(fringe([Source(0, WEAK, phase_rad=1.0)], 0) / start) == pytest.approx(
        1, abs=0.01
    )
    later = fringe([Source(0, WEAK, offset_hz=2.0)], 0, time_s=0.125)
    assert np.angle(later / start) == pytest.approx(math.pi / 2, abs=0.01)


@pytest.mark.parametrize("offset_hz", [30.0, 100.0, 150.0, 1e6])
def test_an_offset_fades_the_fringe_as_a_sinc_of_the_exposure(offset_hz):
    share = abs(fringe([Source(0, WEAK, offset_hz=offset_hz)], 0) / fringe([Source(0, WEAK)], 0))
    assert share == pytest.approx(abs(np.sinc(offset_hz * 0.01)), abs=0.005)


def test_a_swinging_source_is_seen_where_it_is_now():
    source = Source(0, WEAK, swing_deg=30, period_s=8)
    assert source.angle_at(2.0) == pytest.approx(30)
    assert abs(fringe([source], 30, time_s=2.0)) > 20 * abs(fringe([source], 0, time_s=2.0))


def test_the_wall_mirrors_a_source():
    walled = replace(PAPER, wall_reflection=0.1)
    direct, mirror = (abs(fringe([Source(30, WEAK)], angle, walled)) for angle in (30, -30))
    assert 0.03 < mirror / direct < 0.3


def test_scattered_light_is_absorption_times_power():
    sources = [Source(10, 100 * WEAK)]
    scattering = replace(PAPER, optics=Optics(readout="scattering"))
    probe, scattered = (Renderer(s).profile(sources, Drive(), 0, 0.01) for s in (PAPER, scattering))
    assert (scattered / probe)[1:-1] == pytest.approx(absorption(sources)[1:-1], rel=1e-3)


def test_the_lens_shapes_vignettes_and_blurs():
    lens = Lens(Optics(vignetting=0.2, blur_px=2.0), 33, 201)
    flat = lens.image(np.ones(201))
    assert flat[:, 100].argmax() == 16
    assert flat[16, 0] / flat[16, 100] == pytest.approx(0.8, abs=0.01)
    line = lens.image(np.eye(201)[100])[16]
    assert np.sqrt(np.average((np.arange(201) - 100) ** 2, weights=line)) == pytest.approx(
        2, rel=0.01
    )


@pytest.mark.parametrize("electrons", [0.0, 5.0, 390.0, 410.0, 20_000.0])
def test_the_sensor_has_shot_and_read_noise(electrons):
    spec = SensorSpec(
        rows=100, columns=400, gain_pattern=0, offset_pattern_counts=0, hot_pixel_share=0
    )
    rng = np.random.default_rng(1)
    counts = Sensor(spec, rng).read(np.full((100, 400), electrons), 0.01, rng)
    assert counts.mean() == pytest.approx(100 + 2.2 * electrons, rel=1e-3)
    assert counts.var() == pytest.approx(2.2**2 * (electrons + 1.5**2), rel=0.03)


def test_the_sensor_has_a_fixed_pattern_hot_pixels_and_a_ceiling():
    rng = np.random.default_rng(1)
    sensor = Sensor(SensorSpec(rows=100, columns=400, bits=12), rng)
    first, second = (sensor.read(np.zeros((100, 400)), 0.01, rng) for _ in range(2))
    assert np.count_nonzero(first > 500) == 4
    assert np.array_equal(first > 500, second > 500)
    assert np.corrcoef(np.median(first, axis=0), np.median(second, axis=0))[0, 1] > 0.5
    assert (sensor.read(np.full((100, 400), 1e30), 0.01, rng) == 4095).all()


def test_probe_power_jitters_from_frame_to_frame():
    renderer = Renderer(PAPER)
    levels = [renderer.frame(n, (), Drive(), 0, 0.01).mean() - 100 for n in range(200)]
    assert np.std(levels) / np.mean(levels) == pytest.approx(0.01, rel=0.2)


def test_a_seed_fixes_the_frames():
    def frame(seed, index):
        return Renderer(replace(PAPER, seed=seed)).frame(index, PAPER.sources, Drive(), 0, 0.01)

    assert np.array_equal(frame(1, 5), frame(1, 5))
    assert not np.array_equal(frame(1, 5), frame(2, 5))
    assert not np.array_equal(frame(1, 5), frame(1, 6))
