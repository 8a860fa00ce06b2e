import numpy as np
import pytest

from rydscope.estimators import Analyzer, InputError
from rydscope.sim_backends import Source
from scenes import Scene, angles

WAVELENGTH_M = 299_792_458 / 2.03e9
# The paper's atoms have dα/d(ln E) = 5.85 /m, and the source has a hundredth of the LO's field.
KNOWN = {"method": "integrated-power", "amplitude_per_m": 0.0585}


def bright_scene(wavelengths):
    return Scene(length_m=wavelengths * WAVELENGTH_M, rows=64, electrons=1e8)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(("angle_deg", "phase_rad"), [(0, 0.0), (30, 0.0), (20, -0.5)])
def test_a_known_source_is_located_in_a_short_cell(angle_deg, phase_rad, direction):
    scene = bright_scene(0.3)
    reference, dark = scene.reference[..., ::direction], scene.dark[..., ::direction]
    analyzer = Analyzer(scene.geometry, reference, dark, phase_rad=phase_rad, **KNOWN)
    frame = scene.render([Source(angle_deg, 11.5e-5, phase_rad)])[:, ::direction]
    result = analyzer.process(frame)
    assert angles(result) == pytest.approx([angle_deg], abs=1)
    assert "long_cell" not in result.warnings
    assert analyzer.process(scene.frame()[:, ::direction]).status == "no_signal"


def test_the_error_bar_is_the_scatter():
    scene = bright_scene(0.3)
    analyzer = scene.analyzer(**KNOWN)
    targets = [analyzer.process(scene.render([Source(0, 11.5e-5)])).targets[0] for _ in range(100)]
    assert np.std([t.angle_deg for t in targets]) == pytest.approx(targets[0].sigma_deg, rel=0.3)


@pytest.mark.parametrize(("wavelengths", "warned"), [(0.357, False), (0.359, True)])
def test_the_length_limit(wavelengths, warned):
    notices = Analyzer(bright_scene(wavelengths).geometry, **KNOWN).notices
    assert ["0.358λ" in notice.message for notice in notices] == [True] * warned


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"amplitude_per_m": None}, "amplitude"), ({"targets": 2}, "one target")],
)
def test_what_it_must_be_told(settings, words):
    with pytest.raises(InputError, match=words):
        Scene().analyzer(**KNOWN | settings)
