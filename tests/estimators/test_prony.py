import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rydscope.estimators import ChannelPlan, Geometry, InputError, fit_sinusoids
from scenes import Scene, angles, median_errors

GEOMETRY = Geometry(2.03e9, 4 * 299_792_458 / 2.03e9)
WAVELENGTH_M = GEOMETRY.wavelength_m


@given(
    st.lists(st.integers(1, 14), min_size=1, max_size=3, unique=True),
    st.sampled_from([None, 0, 1]),
    st.integers(0, 2**32 - 1),
)
def test_noise_free_sinusoids_are_recovered_exactly(steps, trend, seed):
    rng, n = np.random.default_rng(seed), np.arange(24)
    frequencies = 0.2 * np.sort(steps) + 0.1
    amplitudes, phases = rng.uniform(0.5, 2, len(steps)), rng.uniform(-3, 3, len(steps))
    samples = amplitudes @ np.cos(np.outer(frequencies, n) + phases[:, None])
    if trend is not None:
        samples += np.polyval(rng.normal(size=trend + 1), n)
    fit = fit_sinusoids(samples, len(steps), method="prony", trend=trend)
    assert fit.frequencies == pytest.approx(frequencies, abs=1e-6)
    assert fit.amplitudes == pytest.approx(amplitudes, abs=1e-4)
    assert fit.phases_rad == pytest.approx(phases, abs=1e-4)


@given(st.floats(2, 30), st.floats(-90, 90))
def test_default_channels_obey_the_sampling_theorem(wavelengths, lo_deg):
    plan = ChannelPlan.design(Geometry(2.03e9, wavelengths * WAVELENGTH_M, lo_deg))
    assert plan.spacing_m <= WAVELENGTH_M / 4
    assert plan.width_m < WAVELENGTH_M / 2
    assert plan.notices() == ()


def test_every_column_counts_in_some_channel():
    plan = ChannelPlan.design(GEOMETRY)
    assert all(np.abs(plan.measure(column)).max() > 1e-3 for column in np.eye(340))


def test_a_channel_is_the_absorption_within_its_window():
    plan = ChannelPlan.design(GEOMETRY)
    channels = plan.measure(-2.0 * GEOMETRY.positions_m(2048))
    assert channels == pytest.approx(2.0 * plan.width_m, rel=1e-4)


def test_wide_spacing_is_named_and_does_alias():
    scene = Scene()
    analyzer = scene.analyzer(method="prony", targets=1, channel_spacing_m=WAVELENGTH_M / 2)
    (notice,) = analyzer.notices
    assert "sources below 0° alias" in notice.message
    result = analyzer.process(scene.frame([-30]))
    assert "aliasing" in result.warnings
    assert all(abs(angle + 30) > 10 for angle in angles(result))


def test_a_wide_window_is_named_with_its_blind_angle():
    (notice,) = ChannelPlan.design(GEOMETRY, width_m=WAVELENGTH_M).notices()
    assert notice.code == "blind_window"
    assert "near 0°" in notice.message


@pytest.mark.parametrize(
    ("preset", "readout", "truth"),
    [
        ("paper", "probe", [-30, 45]),
        ("paper", "probe", [15]),
        ("paper", "scattering", [-48, -5, 33]),
        ("cell-75mm", "scattering", [-30, 45]),
    ],
)
def test_sources_are_located(preset, readout, truth):
    scene = Scene(preset, readout)
    analyzer = scene.analyzer(method="prony", targets=len(truth))
    assert median_errors(analyzer, scene.frames(30, truth), truth).max() < 0.5


def test_the_count_must_be_given_and_fit_the_channels():
    with pytest.raises(InputError, match="number of targets"):
        Scene().analyzer(method="prony")
    with pytest.raises(InputError, match="needs 19 channels"):
        Scene().analyzer(method="prony", targets=6)
