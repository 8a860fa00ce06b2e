"""Quick, seeded versions of the table that `rydscope accuracy` prints."""

import numpy as np
import pytest

from rydscope.app.studies.accuracy import SCENES_DEG, SWEEP_DRIFT, SWEEP_FIELDS
from rydscope.app.studies.paper.accuracy import errors_deg, rms
from scenes import Scene


@pytest.mark.parametrize(
    ("readout", "lo_ratio", "sweep", "most"),
    [
        ("probe", 20, False, 1.25),
        ("scattering", 20, False, 2.5),
        ("probe", 1, True, 1.25),
        ("scattering", 2, True, 1.25),
    ],
)
def test_errors_counts_and_error_bars(readout, lo_ratio, sweep, most):
    scene = Scene(readout=readout)
    analyzer = scene.analyzer(sweep=scene.sweep(SWEEP_FIELDS, SWEEP_DRIFT) if sweep else None)
    for angles_deg in SCENES_DEG:
        score = scene.score(analyzer, angles_deg, lo_ratio, 300)
        assert score.right_count >= 0.97
        assert 0.8 < score.rmse_deg / score.bound_deg <= most
        assert 0.90 <= score.within_two_sigma <= 0.99


@pytest.mark.parametrize("readout", ["probe", "scattering"])
def test_lo_only_frames_rarely_show_a_target(readout):
    scene = Scene(readout=readout)
    assert scene.score(scene.analyzer(), [], 20, 1000).right_count >= 0.99


def test_the_false_alarm_rate_is_the_stated_one():
    scene = Scene()
    alarms = 1 - scene.score(scene.analyzer(false_alarm=0.05), [], 20, 1500).right_count
    assert 0.02 < alarms < 0.07


def test_sixteen_channels_reach_the_papers_bound():
    errors = errors_deg([-30, 45], 30, None, 200)
    assert 0.85 < rms(errors["ml"]) / rms(errors["CRLB"]) <= 1.15


def test_sixteen_channels_resolve_a_close_pair():
    assert np.median(np.abs(errors_deg([15, 20], 30, None, 200)["ml"])) <= 0.45
