"""What holds for every method that takes frames."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from rydscope.estimators import (
    SPECTRUM_ANGLES_DEG,
    WARNINGS,
    Analyzer,
    BadReferenceError,
    Geometry,
    InputError,
    fit_sinusoids,
)
from scenes import Scene, angles, median_errors

PAIR = [-30, 45]


@pytest.fixture(
    scope="module",
    params=[{"method": "prony", "targets": 2}, {"method": "ml"}],
    ids=lambda s: s["method"],
)
def settings(request):
    return request.param


@pytest.fixture
def scene():
    return Scene()


def test_a_mirrored_image_gives_the_same_angles(scene, settings):
    frame = scene.frame(PAIR)
    mirrored = Analyzer(
        scene.geometry, scene.reference[..., ::-1], scene.dark[..., ::-1], **settings
    )
    expected = angles(scene.analyzer(**settings).process(frame))
    assert angles(mirrored.process(frame[:, ::-1])) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int32, ">u2"])
def test_the_pixel_type_changes_nothing(scene, settings, dtype):
    analyzer, frame = scene.analyzer(**settings), scene.frame(PAIR)
    assert angles(analyzer.process(frame.astype(dtype))) == pytest.approx(
        angles(analyzer.process(frame))
    )


def test_a_region_uses_its_own_length(scene, settings):
    geometry = Geometry(2.03e9, scene.geometry.length_m * 448 / 512)
    analyzer = Analyzer(geometry, scene.reference, scene.dark, region=[40, 1, 448, 6], **settings)
    frames = scene.frames(15, PAIR)
    frames[:, :, :40] = frames[:, 0] = 65535
    assert median_errors(analyzer, frames, PAIR).max() < 0.7


def test_an_oblique_lo_reports_both_candidates(settings):
    scene = Scene(lo_angle_deg=20.0, length_m=1.0)
    first, second = scene.analyzer(**settings).process(scene.frame([-50, 50], lo_ratio=15)).targets
    assert (first.angle_deg, first.alternate_deg) == (pytest.approx(-50, abs=1), None)
    assert (second.angle_deg, second.alternate_deg) == pytest.approx((-4.7, 50), abs=1)


def test_an_lo_from_the_other_end(settings):
    scene = Scene(lo_angle_deg=-90.0)
    assert (
        median_errors(scene.analyzer(**settings), scene.frames(15, [-45, 30]), [-45, 30]).max()
        < 0.5
    )


def test_the_lo_alone_is_no_signal(scene, settings):
    analyzer = scene.analyzer(**settings)
    assert {analyzer.process(frame).status for frame in scene.frames(30)} == {"no_signal"}


@pytest.mark.parametrize("with_references", [True, False])
@pytest.mark.parametrize(
    ("make", "warning"),
    [
        (lambda scene: scene.frame(probe_power=0.0), "no_light"),
        (lambda scene: np.zeros_like(scene.dark[0]), "no_light"),
        (lambda scene: np.full_like(scene.dark[0], 12345), "no_light"),
        (lambda scene: np.full_like(scene.dark[0], 65535), "saturated"),
        (lambda scene: scene.frame(PAIR, probe_power=20.0), "saturated"),
        (lambda scene: np.full(scene.dark[0].shape, np.nan), "bad_pixels"),
    ],
)
def test_an_unusable_frame_gives_no_angle(scene, settings, make, warning, with_references):
    analyzer = (
        scene.analyzer(**settings) if with_references else Analyzer(scene.geometry, **settings)
    )
    result = analyzer.process(make(scene))
    assert (result.status, result.targets) == ("invalid", ())
    assert warning in result.warnings


def test_clipping_below_the_types_ceiling_is_seen(scene, settings):
    frame = scene.frame(PAIR)
    clipped = np.minimum(frame, int(np.sort(frame.max(axis=0))[-40]))
    assert "saturated" not in scene.analyzer(**settings).process(frame).warnings
    assert "saturated" in scene.analyzer(**settings).process(clipped).warnings


def test_without_a_reference_it_runs_and_warns(settings):
    scene = Scene(readout="scattering")
    analyzer = Analyzer(scene.geometry, dark=scene.dark, **settings)
    assert "no_reference" in analyzer.process(scene.frame(PAIR)).warnings
    assert median_errors(analyzer, scene.frames(15, [-30, 20]), [-30, 20]).max() < 1


def test_the_spectrum_and_the_fit_show_the_source(scene, settings):
    result = scene.analyzer(**settings).process(scene.frame([-20], lo_ratio=30))
    assert SPECTRUM_ANGLES_DEG[result.spectrum.argmax()] == pytest.approx(-20, abs=1)
    assert np.std(result.fringe.data - result.fringe.fit) < 0.4 * np.std(result.fringe.data)


@given(frame=arrays(np.float32, (2, 96), elements=st.floats(width=32)))
def test_no_frame_crashes_it_or_gives_an_impossible_number(settings, frame):
    reference = np.linspace(2000, 1000, 96) * np.ones((2, 1))
    result = Analyzer(Geometry(2.03e9, 0.59), reference, **settings).process(frame)
    assert (result.status == "ok") == bool(result.targets)
    assert set(result.warnings) <= set(WARNINGS)
    assert all(-90 <= angle <= 90 for angle in angles(result))


def test_arrays_of_the_wrong_form_are_named(scene, settings):
    with pytest.raises(InputError, match=r"500 × 8 pixels.*512 × 8 pixels"):
        scene.analyzer(**settings).process(scene.frame()[:, :500])
    with pytest.raises(InputError, match="dark frames have 512 × 4"):
        Analyzer(scene.geometry, scene.reference, scene.dark[:, :4], **settings)
    with pytest.raises(InputError, match="rows, columns"):
        scene.analyzer(**settings).process(scene.reference)
    with pytest.raises(BadReferenceError, match="swapped"):
        Analyzer(scene.geometry, scene.dark, scene.reference, **settings)


@pytest.mark.parametrize(
    ("samples", "count", "words"),
    [([1, 2, 3], 2, "at least 7"), ([np.nan] * 20, 1, "finite"), (range(20), 0, "count")],
)
def test_bad_samples_are_named(settings, samples, count, words):
    with pytest.raises(InputError, match=words):
        fit_sinusoids(samples, count, method=settings["method"])
