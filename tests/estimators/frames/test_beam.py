"""A cell that is vertical or tilted in the image, and profiles that stand in for frames."""

import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rydscope.estimators import Analyzer, Cut, InputError, Profile, Region, find_beam
from scenes import Scene, angles, median_errors

TRUTH_DEG = (-30, 45)


@cache
def tilted(tilt_deg, rows=96, beam_sigma=0.07):
    optics = {"tilt_deg": tilt_deg, "beam_sigma": beam_sigma}
    scene = Scene(rows=rows, readout="scattering", electrons=4e4, optics=optics)
    return scene, scene.frames(10, TRUTH_DEG)


def turned(frames):
    return frames.swapaxes(-1, -2)


@pytest.mark.parametrize("tilt_deg", [0, 2, -5])
@pytest.mark.parametrize("turn", [np.asarray, turned])
def test_axis_and_tilt_are_found_and_cost_no_accuracy(tilt_deg, turn):
    scene, frames = tilted(tilt_deg)
    analyzer = Analyzer(scene.geometry, turn(scene.reference), turn(scene.dark))
    assert analyzer.orientation.vertical == (turn is turned)
    assert analyzer.orientation.tilt_deg == pytest.approx(tilt_deg, abs=0.05)
    assert median_errors(analyzer, turn(frames), TRUTH_DEG).max() < 0.12


def test_a_beam_that_leaves_the_image_still_gives_the_angles():
    scene, frames = tilted(6, rows=32, beam_sigma=0.15)
    analyzer = scene.analyzer()
    assert analyzer.orientation.tilt_deg == pytest.approx(6, abs=0.15)
    assert median_errors(analyzer, frames, TRUTH_DEG).max() < 0.3


def test_a_stated_orientation_is_kept():
    scene, frames = tilted(-5)
    assert scene.analyzer(tilt_deg=0).orientation == ("horizontal", 0)
    analyzer = scene.analyzer(axis="horizontal", tilt_deg=-4.9)
    assert analyzer.orientation == ("horizontal", -4.9)
    assert median_errors(analyzer, frames, TRUTH_DEG).max() < 0.12


def test_without_a_reference_the_first_lit_frame_shows_the_beam():
    scene, frames = tilted(2)
    analyzer = Analyzer(scene.geometry)
    assert analyzer.process(turned(scene.dark[0])).status == "invalid"
    assert analyzer.orientation is None
    result = analyzer.process(turned(frames[0]))
    assert analyzer.orientation == ("vertical", pytest.approx(2, abs=0.1))
    assert min(abs(angle + 30) for angle in angles(result)) < 1


@pytest.mark.parametrize("turn", [np.asarray, turned])
@pytest.mark.parametrize("with_dark", [True, False])
def test_the_region_that_is_found_holds_the_light_and_little_else(turn, with_dark):
    scene, _ = tilted(2)
    beam = find_beam(turn(scene.reference), turn(scene.dark) if with_dark else None)
    assert beam.vertical == (turn is turned)
    assert beam.tilt_deg == pytest.approx(2, abs=0.05)
    light = turn(scene.reference.mean(axis=0) - scene.dark.mean(axis=0))
    inside = beam.region.crop(light, beam.axis)
    assert inside.sum() > 0.99 * light.sum()
    assert len(inside) < 70
    assert beam.peak_counts == pytest.approx(30_100, rel=0.03)


def test_dark_frames_show_no_beam():
    with pytest.raises(InputError, match="no beam"):
        find_beam(tilted(2)[0].dark)


@pytest.mark.parametrize("setting", [{"axis": "up"}, {"tilt_deg": 20}, {"tilt_deg": math.nan}])
def test_an_impossible_orientation_is_refused(setting):
    with pytest.raises(InputError, match=r"axis|tilt"):
        tilted(0)[0].analyzer(**setting)


@pytest.mark.parametrize("tilt_deg", [0, 2])
def test_a_stored_profile_gives_the_result_of_its_frame(tilt_deg):
    scene, frames = tilted(tilt_deg)
    live = scene.analyzer()
    profile = live.profile(frames[0])
    stored = profile.sums.tolist(), profile.clipped.astype(np.uint8)
    for cut in (None, Cut.from_numbers(profile.cut.numbers())):
        assert scene.analyzer().process_profile(Profile(*stored, cut)) == live.process(frames[0])
    with pytest.raises(InputError, match="sums"):
        live.process_profile(Profile(profile.sums[1:], profile.clipped[1:]))
    with pytest.raises(InputError, match="another region"):
        scene.analyzer(region=[0, 0, 400, 96]).process_profile(profile)


@settings(max_examples=30)
@given(st.floats(-15, 15), st.integers(1, 40), st.sampled_from(["horizontal", "vertical"]))
def test_every_pixel_counts_in_exactly_one_column(tilt_deg, rows, axis):
    frame = np.random.default_rng(rows).integers(0, 4000, (rows, 30), dtype=np.uint16)
    cut = Cut(frame.shape, Region(0, 0, 30, rows), axis, tilt_deg or 1.0, -10, 70)
    assert cut.sum(frame, None)[0].sum() == frame.sum()
