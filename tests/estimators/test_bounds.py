import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rydscope.estimators import (
    Geometry,
    InputError,
    channel_bound_deg,
    photon_bound_deg,
    rectangular_windows,
)
from scenes import Scene

GEOMETRY = Geometry(2.03e9, 4 * 299_792_458 / 2.03e9)
QUARTER_M = GEOMETRY.wavelength_m / 4


@given(st.integers(0, 2**32 - 1))
def test_the_channel_bound_is_the_inverse_fisher_matrix_for_any_window_and_noise(seed):
    rng = np.random.default_rng(seed)
    x_m = GEOMETRY.positions_m(256) + GEOMETRY.length_m / 2
    windows = np.exp(-(((x_m - rng.uniform(0, 0.59, (20, 1))) / 0.015) ** 2))
    root = np.eye(20) + 0.1 * rng.normal(size=(20, 20))
    truth = np.array([-30, 20, 1.0, 0.5, *rng.uniform(0, 6, 2)])

    def mean(p):
        return (
            windows
            @ np.cos(np.outer(x_m, GEOMETRY.fringe_per_m(p[:2])) - p[4:])
            @ p[2:4]
            * x_m[0]
            * 2
        )

    jacobian = (
        np.array([mean(truth + step) - mean(truth - step) for step in 1e-6 * np.eye(6)]) / 2e-6
    )
    fisher = jacobian @ np.linalg.solve(1e-6 * root @ root.T, jacobian.T)
    bound = channel_bound_deg(
        GEOMETRY, truth[:2], truth[2:4], truth[4:], windows, 1e-6 * root @ root.T
    )
    assert bound == pytest.approx(np.sqrt(np.diag(np.linalg.inv(fisher))[:2]), rel=1e-4)


def test_a_long_cell_has_the_textbook_bound():
    geometry = Geometry(2.03e9, 40 * GEOMETRY.wavelength_m)
    per_m = np.sqrt(24 / (1e6 * 4000)) / 0.01 / geometry.length_m
    expected = np.degrees(per_m / geometry.wavenumber_per_m)
    assert photon_bound_deg(geometry, np.full(4000, 1e6), 0, 0.01, 0.3) == pytest.approx(
        [expected], rel=0.01
    )


def test_a_frames_bound_agrees_with_the_exact_models():
    scene = Scene()
    sources = scene.sources([-30, 20], 100)
    frame = scene.render(sources)
    found = np.array(
        [(t.angle_deg, t.amplitude, t.phase_rad) for t in scene.analyzer().process(frame).targets]
    )
    electrons = (frame - scene.dark.mean(axis=0)).sum(
        axis=0
    ) / scene.setup.sensor.counts_per_electron
    assert photon_bound_deg(scene.geometry, electrons, *found.T) == pytest.approx(
        scene.bounds_deg(sources), rel=0.25
    )


def test_coincident_sources_have_no_bound_and_bad_noise_is_refused():
    windows = rectangular_windows(GEOMETRY, 16, QUARTER_M, QUARTER_M)
    assert windows.sum(axis=0) == pytest.approx(1)
    assert np.isinf(channel_bound_deg(GEOMETRY, [10, 10], 1, 0, windows, 1.0)).all()
    with pytest.raises(InputError, match="positive definite"):
        channel_bound_deg(GEOMETRY, 10, 1, 0, windows, -1.0)
