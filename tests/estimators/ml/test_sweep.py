import numpy as np
import pytest

from rydscope.estimators import Analyzer, BadSweepError, Geometry, InputError
from scenes import Scene, angles

FIELDS = np.linspace(0.4, 1.6, 13)


@pytest.mark.parametrize("readout", ["probe", "scattering"])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_drifting_sweep_of_a_region_inside_the_cell_gives_true_fields(readout, direction):
    scene = Scene(readout=readout, length_m=0.75)

    def seen(frames):
        return frames[..., 112:][..., ::direction]

    sweep = [(lo_db, seen(frames)) for lo_db, frames in scene.sweep(FIELDS, drift=0.05)]
    geometry = Geometry(2.03e9, 0.75 * 400 / 512)
    analyzer = Analyzer(geometry, seen(scene.reference), seen(scene.dark), sweep)
    assert (analyzer.response.readout, analyzer.response.probe_direction) == (readout, direction)
    for frame in scene.frames(10, [-20, 35], 2):
        result = analyzer.process(seen(frame))
        assert result.warnings == ()
        assert angles(result) == pytest.approx([-20, 35], abs=0.1)
        assert [target.amplitude for target in result.targets] == pytest.approx(
            [0.25] * 2, rel=0.03
        )


def test_the_order_of_the_levels_and_a_dark_one_do_no_harm():
    scene = Scene(readout="scattering")
    sweep = scene.sweep([*np.random.default_rng(0).permutation(FIELDS), 0.01])
    result = scene.analyzer(sweep=sweep).process(scene.frame([-20, 35], 2))
    assert angles(result) == pytest.approx([-20, 35], abs=0.05)


def test_a_field_beyond_the_sweep_is_a_weak_lo():
    scene = Scene()
    analyzer = scene.analyzer(sweep=scene.sweep(np.linspace(0.8, 1.2, 7)))
    assert "weak_lo" not in analyzer.process(scene.frame([10], 6)).warnings
    assert "weak_lo" in analyzer.process(scene.frame([10], 2)).warnings


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda scene: [], "at least 5"),
        (lambda scene: scene.sweep(FIELDS[7:]), "below and above"),
        (lambda scene: [(lo_db, scene.frames(3)) for lo_db in range(-3, 4)], "no response"),
        (lambda scene: [(0.0, scene.reference[..., :100])], "512 × 8"),
        (lambda scene: [(np.nan, scene.reference)], "nan dB"),
        (lambda scene: [scene.reference], "list of"),
    ],
)
def test_a_useless_sweep_is_named(make, words):
    scene = Scene()
    with pytest.raises(BadSweepError, match=words):
        scene.analyzer(sweep=make(scene))


def test_a_sweep_needs_ml_and_a_reference():
    scene = Scene()
    with pytest.raises(InputError, match="cannot use"):
        scene.analyzer(sweep=[], method="prony", targets=1)
    with pytest.raises(InputError, match="reference"):
        Analyzer(scene.geometry, sweep=[])
