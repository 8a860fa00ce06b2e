"""`ml` on frames that are less than ideal."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from rydscope.estimators import Analyzer, Geometry, InputError
from rydscope.sim_backends import Source
from scenes import Scene, angles

PAIR = [-30, 45]


@pytest.fixture(params=["probe", "scattering"])
def scene(request):
    return Scene(readout=request.param)


def found_in(analyzer, frames, truth_deg):
    """The share of frames in which exactly these sources are found, each within 4σ."""
    results = [analyzer.process(frame).targets for frame in frames]
    return np.mean(
        [
            len(targets) == len(truth_deg)
            and all(
                abs(t.angle_deg - a) < 4 * t.sigma_deg
                for t, a in zip(targets, truth_deg, strict=True)
            )
            for targets in results
        ]
    )


def warned(analyzer, frames, code):
    return np.mean([code in analyzer.process(frame).warnings for frame in frames])


def test_six_sources_are_counted():
    scene, truth = Scene(readout="scattering", length_m=1.2), [-60, -35, -12, 8, 28, 50]
    assert found_in(scene.analyzer(), scene.frames(20, truth), truth) >= 0.95


def test_an_ordinary_frame_has_no_warning_and_does_not_depend_on_earlier_ones(scene):
    analyzer, frames = scene.analyzer(), scene.frames(30, PAIR)
    results = [analyzer.process(frame) for frame in frames]
    assert {result.warnings for result in results} == {()}
    assert np.median([result.reduced_chi2 for result in results]) == pytest.approx(1, abs=0.15)
    assert scene.analyzer().process(frames[-1]) == results[-1]


def test_the_cameras_gain_changes_nothing(scene):
    frame = scene.frame(PAIR)
    scaled = Analyzer(scene.geometry, scene.reference / 37, scene.dark / 37).process(frame / 37)
    for one, other in zip(scaled.targets, scene.analyzer().process(frame).targets, strict=True):
        assert (one.angle_deg, one.sigma_deg) == pytest.approx((other.angle_deg, other.sigma_deg))


def test_depth_and_phase_describe_the_fringe(scene):
    result = scene.analyzer().process(scene.frame([10], 50))
    (target,), x_m = result.targets, scene.geometry.positions_m(512)
    fringe = target.amplitude * np.cos(scene.geometry.fringe_per_m(10) * x_m + target.phase_rad)
    rest = result.fringe.fit - fringe
    assert np.std(rest - np.polyval(np.polyfit(x_m, rest, 1), x_m)) < 0.03 * target.amplitude


@pytest.mark.parametrize("truth", [[], PAIR])
def test_cosmic_rays_and_hot_pixels_are_shrugged_off(scene, truth):
    frames, rng = scene.frames(40, truth), np.random.default_rng(0)
    for frame in frames:
        frame[rng.integers(0, 8, 4), rng.integers(0, 512, 4)] = rng.integers(35_000, 65_000, 4)
        start = rng.integers(0, 506)
        frame[0, start : start + 6] += rng.integers(5_000, 20_000, 6, dtype=np.uint16)
    assert found_in(scene.analyzer(), frames, truth) >= 0.95


def test_clipped_columns_are_left_out(scene):
    frames = scene.frames(20, PAIR)
    level = int(np.quantile(frames.max(axis=1), 0.85))
    analyzer = scene.analyzer()
    assert found_in(analyzer, np.minimum(frames, level), PAIR) >= 0.95
    assert warned(analyzer, np.minimum(frames, level), "saturated") == 1


def test_noise_that_columns_share_is_learnt_from_the_reference(scene):
    def smeared(frames):
        return uniform_filter1d(frames.astype(float), 3, axis=-1)

    analyzer = Analyzer(scene.geometry, smeared(scene.reference), smeared(scene.dark))
    assert found_in(analyzer, smeared(scene.frames(40)), []) >= 0.95
    assert warned(analyzer, smeared(scene.frames(40, PAIR)), "poor_fit") < 0.1


def test_drift_is_no_target(scene):
    bent = scene.frames(40, lo_amplitude=1.03, probe_power=0.9) * (
        1 + 0.004 * np.linspace(-1, 1, 512) ** 2
    )
    assert found_in(scene.analyzer(), bent, []) >= 0.95


@pytest.mark.parametrize("truth", [[15], PAIR])
def test_a_weak_lo_is_named_and_its_harmonics_are_no_targets(scene, truth):
    analyzer = scene.analyzer()
    assert (
        np.mean(
            [len(angles(analyzer.process(f))) == len(truth) for f in scene.frames(30, truth, 5)]
        )
        >= 0.95
    )
    assert warned(analyzer, scene.frames(10, truth, 2), "weak_lo") >= 0.9


@pytest.mark.parametrize("readout", ["probe", "scattering"])
@pytest.mark.parametrize("truth", [[], [25], [-15, 15], PAIR])
def test_a_wall_adds_no_target_and_hides_none(readout, truth):
    scene = Scene(readout=readout, wall_reflection=0.05)
    assert found_in(scene.analyzer(), scene.frames(30, truth), truth) >= 0.93


def test_a_weak_source_at_the_mirror_angle_is_marked():
    scene = Scene(readout="scattering")
    strong, weak = scene.sources([25, -25])
    frame = scene.render([strong, replace(weak, amplitude_v_per_m=weak.amplitude_v_per_m / 10)])
    assert "mirror" in scene.analyzer().process(frame).warnings
    assert "mirror" not in scene.analyzer().process(scene.render([strong, weak])).warnings


def test_a_pair_at_the_limit_is_called_unresolved():
    scene = Scene()
    assert warned(scene.analyzer(), scene.frames(40, [15, 17.5]), "unresolved") > 0.3


def test_a_source_in_the_blind_sector_is_named_and_spoils_no_other(scene):
    frames = scene.frames(20, [-20, 68])
    assert warned(scene.analyzer(), frames, "blind_sector") >= 0.9
    assert found_in(scene.analyzer(), frames, [-20]) >= 0.9


def test_a_frame_that_no_fringes_explain_is_a_poor_fit(scene):
    steps = 1 + 0.02 * np.repeat(np.random.default_rng(0).normal(size=32), 16)
    assert "poor_fit" in scene.analyzer().process(scene.frame(PAIR) * steps).warnings


def test_a_given_count_keeps_the_strongest_and_invents_none(scene):
    field = scene.setup.lo_field_v_per_m
    frame = scene.render([Source(-30, field / 25), Source(20, field / 100, 1.0)])
    one, three = (scene.analyzer(targets=count).process(frame) for count in (1, 3))
    assert (angles(one), one.warnings) == (pytest.approx([-30], abs=0.5), ("extra_targets",))
    assert (len(three.targets), three.warnings) == (2, ("missing_targets",))


def test_an_end_fire_source_has_a_finite_error_bar(scene):
    results = [scene.analyzer().process(frame) for frame in scene.frames(10, [-90])]
    targets = [result.targets[0] for result in results]
    assert all(0 < each.sigma_deg < 10 for each in targets)
    # An interval that reaches end-fire stops exactly there, but for rounding.
    assert np.mean([each.angle_deg - 2 * each.sigma_deg < -90 + 1e-9 for each in targets]) >= 0.8


@pytest.mark.parametrize(
    ("geometry", "settings", "words"),
    [
        (Geometry(2.03e6, 0.59), {}, "too short"),
        (Geometry(2.03e9, 590), {}, "check both units"),
        (Geometry(2.03e9, 15), {}, "columns"),
        (Geometry(2.03e9, 0.59), {"targets": 11}, "up to 10"),
        (Geometry(2.03e9, 0.59), {"false_alarm": math.nan}, "false_alarm"),
    ],
)
def test_impossible_settings_are_named(geometry, settings, words):
    with pytest.raises(InputError, match=words):
        Analyzer(geometry, Scene().reference, **settings)
