"""The tracker on made-up results, whose noise is known exactly."""

import cmath
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rydscope.estimators import Result, Target, Tracker

SIGMA_DEG = 0.2


def follow(scenes, period_s=0.02, sigma_deg=SIGMA_DEG):
    """Each scene lists (angle, amplitude). Gives its tracks in that order."""
    rng, tracker, rows = np.random.default_rng(0), Tracker(), []
    for index, scene in enumerate(scenes):
        seen = [
            Target(angle + rng.normal(0, SIGMA_DEG), sigma_deg, None, amplitude, 0.0)
            for angle, amplitude in scene
        ]
        targets = tuple(sorted(seen, key=lambda target: target.angle_deg))
        result = Result("ok" if targets else "no_signal", (), targets)
        tracks = tracker.update(period_s and index * period_s, result)
        rows.append([tracks[targets.index(target)] for target in seen])
    return rows


def ids(row):
    return [track.id for track in row]


STEPS = np.arange(1500)
PATHS = {
    "resting": (np.full(1500, 20.0), 0.35),
    "drifting": (STEPS * 0.03 - 20, 0.35),
    "swinging": (20 * np.sin(STEPS / 160), 0.5),
    "shaken": (20 * np.sin(STEPS / 8), 1.05),
    "dragged": (np.cumsum((STEPS % 100 < 20) * (STEPS % 3 == 0) * (-1.0) ** (STEPS // 100)), 0.7),
    "jumping": (np.where(STEPS % 200 < 100, -40.0, 30.0), 0.5),
}


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("period_s", [0.001, None])
def test_a_source_is_smoothed_with_honest_error_bars(path, period_s):
    truth_deg, most_error = PATHS[path]
    tracks = [row[0] for row in follow([[(angle, 1)] for angle in truth_deg], period_s)]
    errors = np.array([track.angle_deg for track in tracks]) - truth_deg
    assert set(ids(tracks)) == {1}
    assert np.sqrt(np.mean(errors**2)) < most_error * SIGMA_DEG
    assert 0.9 < np.mean(np.abs(errors) < [2 * track.sigma_deg for track in tracks]) < 0.999


def test_a_method_without_error_bars_gets_them_from_its_scatter():
    tracks = [row[0] for row in follow([[(20, 1)]] * 600, sigma_deg=None)][50:]
    assert np.mean([abs(t.angle_deg - 20) < 2 * t.sigma_deg for t in tracks]) > 0.9
    assert np.median([t.sigma_deg for t in tracks]) < SIGMA_DEG / 2


@pytest.mark.parametrize(("missing", "later"), [(30, [1, 2]), (80, [1, 3])])
def test_identity_outlasts_a_short_dropout_only(missing, later):
    both = [(-30, 1), (45, 1)]
    assert ids(follow([both] * 20 + [both[:1]] * missing + [both])[-1]) == later


def test_a_source_that_jumps_past_another_keeps_its_identity():
    assert ids(follow([[(-30, 1), (0, 0.5)]] * 20 + [[(40, 1), (0, 0.5)]])[-1]) == [1, 2]


def test_a_new_source_does_not_inherit_the_identity_of_one_that_left():
    assert ids(follow([[(-30, 1)]] * 20 + [[]] * 10 + [[(40, 1)]])[-1]) == [2]


def test_a_false_alarm_takes_no_identity():
    rows = follow([[(10, 1)]] * 20 + [[(10, 1), (13, 0.1)]] + [[(10, 1)]] * 3)
    assert [ids(row) for row in rows[-4:]] == [[1, 2], [1], [1], [1]]
    assert rows[-1][0].iq is not None


def test_a_close_pair_keeps_its_order_when_its_strengths_change_places():
    rows = follow([[(15, 1), (20, 0.6 + step / 300)] for step in range(300)])
    assert {tuple(ids(row)) for row in rows} == {(1, 2)}


targets = st.builds(
    Target,
    st.floats(-90, 90),
    st.none() | st.floats(0, 90),
    st.none(),
    st.floats(0, 10),
    st.floats(-4, 4),
)
times = st.none() | st.floats(-1e3, 1e9) | st.just(math.nan)


@given(st.lists(st.tuples(times, st.lists(targets, max_size=3), st.integers(1, 9)), max_size=6))
def test_any_results_give_one_finite_track_for_each_target(steps):
    tracker = Tracker()
    for time_s, found, repeats in steps:
        for repeat in range(repeats):
            tracks = tracker.update(time_s and time_s + repeat, Result("ok", (), tuple(found)))
            assert len(set(ids(tracks))) == len(found)
            for track in tracks:
                assert abs(track.angle_deg) <= 90
                assert 0 < track.sigma_deg <= 90
                assert cmath.isfinite((track.iq or 0) + (track.offset_hz or 0) + track.level_db)
