"""Results that draw on several frames."""

import numpy as np
import pytest

from rydscope.app.studies.tracking import detection
from rydscope.estimators import InputError
from rydscope.estimators.ml.verdicts import detection_threshold
from scenes import angles, quick_scene


def last_result(analyzer, frames):
    return [analyzer.process(frame) for frame in frames][-1]


def test_a_source_too_faint_for_one_frame_is_found_with_honest_error_bars():
    scene = quick_scene()
    assert detection(scene, 1, 1200, 60).found < 0.15
    averaged = detection(scene, 16, 1200, 25)
    assert averaged.found > 0.9
    assert averaged.within_two_sigma >= 0.85


@pytest.mark.parametrize("reference_frames", [1, 48])
def test_noise_is_no_target_even_though_the_reference_has_some(reference_frames):
    scene = quick_scene()
    scene.reference = scene.reference[:reference_frames]
    analyzer = scene.analyzer(average=24)
    assert np.mean([bool(analyzer.process(scene.frame()).targets) for _ in range(250)]) < 0.02


@pytest.mark.parametrize("frames", [1, 8, 100])
def test_the_threshold_gives_the_stated_false_alarm_rate(frames):
    rng, t = np.random.default_rng(frames), np.linspace(-1, 1, 48)
    waves = np.exp(1j * np.outer(t, np.arange(3, 28, 0.4)))
    gains = (np.abs(rng.normal(size=(800, frames, 48)) @ waves) ** 2).sum(axis=1) / 24
    assert 0.06 < np.mean(gains.max(axis=1) > detection_threshold(25, 0.1, frames)) < 0.125


@pytest.mark.parametrize("readout", ["probe", "scattering"])
def test_strong_sources_gain_accuracy_and_no_ghosts(readout):
    scene = quick_scene(readout=readout)
    single, averaging = scene.analyzer(), scene.analyzer(average=12)
    frames = scene.frames(150, [-30, 45])
    errors = []
    for analyzer in (single, averaging):
        found = [angles(analyzer.process(frame)) for frame in frames][12:]
        pairs = [each for each in found if len(each) == 2]
        assert len(pairs) >= 0.97 * len(found)
        errors.append(np.sqrt(np.mean(np.subtract(pairs, [-30, 45]) ** 2)))
    assert errors[1] < 0.5 * errors[0]


def test_a_moving_source_neither_lags_nor_splits_nor_hides_a_faint_one():
    scene = quick_scene()
    analyzer = scene.analyzer(average=16)
    for index, angle_deg in enumerate([*np.linspace(-50, -30, 30), 45, 45]):
        sources = scene.sources([angle_deg], 40) + scene.sources([10], 800)
        found = angles(analyzer.process(scene.render(sources)))
        if index > 15:
            assert found == pytest.approx(sorted([angle_deg, 10]), abs=1.5)


def test_reset_forgets_the_frames_and_a_dark_frame_does_not():
    scene = quick_scene()
    analyzer, frames = scene.analyzer(average=32), scene.frames(34, [10], 1300)
    assert angles(last_result(analyzer, frames[:32])) == pytest.approx([10], abs=2)
    assert analyzer.process(scene.dark[0]).status == "invalid"
    assert angles(analyzer.process(frames[32])) == pytest.approx([10], abs=2)
    analyzer.reset()
    assert analyzer.process(frames[33]) == scene.analyzer().process(frames[33])


def test_a_sweep_gives_a_faint_source_its_field():
    scene = quick_scene()
    analyzer = scene.analyzer(average=16, sweep=scene.sweep(np.linspace(0.3, 1.7, 12)))
    (target,) = last_result(analyzer, scene.frames(16, [10], 800)).targets
    assert target.amplitude == pytest.approx(1 / 800, rel=0.25)


@pytest.mark.parametrize(
    "settings", [{"average": 0}, {"average": 1001}, {"average": 2, "method": "prony", "targets": 1}]
)
def test_what_cannot_be_averaged_is_refused(settings):
    with pytest.raises(InputError, match="average"):
        quick_scene().analyzer(**settings)
