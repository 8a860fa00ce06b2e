from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from recordings import Feed, scene_context
from rydscope.app import UserError
from rydscope.app.files.stacks import open_stack
from rydscope.app.recording import Replay, open_recording
from scenes import Scene, angles


@pytest.fixture(scope="module")
def bench():
    scene = Scene()
    return SimpleNamespace(scene=scene, frames=scene.frames(12, [-20, 35]))


def record(path, bench, content="frames", **estimator):
    """Begins in the middle of a run, skips frame 6, and changes the settings before frame 9."""
    context = scene_context(bench.scene, **estimator)
    with Feed(context, content=content, pre_trigger_s=0.0) as feed:
        feed.estimate(bench.frames[:2])
        feed.recorder.start(path)
        results = feed.estimate(bench.frames[2:6])
        feed.shoot(bench.frames[6])
        feed.context = replace(context, warnings=("lo_off",))
        results += [None, *feed.estimate(bench.frames[7:8])]
        feed.context = context
        results += feed.estimate(bench.frames[8:9])
        feed.context = scene_context(bench.scene, method="prony", targets=2)
        return results + feed.estimate(bench.frames[9:])


@pytest.mark.parametrize(
    ("content", "average"), [("frames", 1), ("profiles", 1), ("results", 1), ("frames", 4)]
)
def test_a_replay_gives_the_live_results_in_any_order(tmp_path, bench, content, average):
    live = record(tmp_path / "run.h5", bench, content, average=average)
    assert angles(live[0]) == pytest.approx([-20, 35], abs=0.5)
    assert live[5].status == "invalid"
    with open_recording(tmp_path / "run.h5") as recording:
        replay = Replay(recording)
        assert [replay.recorded(index) for index in range(replay.count)] == live
        for index in (*range(10), 6, 3, 9, 0, 1):
            result = replay.estimate(index)
            if live[index]:
                assert result == live[index]
                assert (result.fringe is not None) == (content != "results" and index != 5)
            elif content == "results" or average > 1:
                assert result is None
            else:
                assert angles(result) == pytest.approx([-20, 35], abs=0.5)
        assert [replay.context(i).config.estimator.method for i in (6, 7)] == ["ml", "prony"]
        assert replay.duration_s == pytest.approx(0.09)
        assert [replay.index_at(time_s) for time_s in (-1, 0.035, 9)] == [0, 3, 9]


def test_settings_can_be_changed_refused_and_restored(tmp_path, bench):
    live = record(tmp_path / "run.h5", bench)
    with open_recording(tmp_path / "run.h5") as recording:
        replay = Replay(recording)
        replay.set_estimator(method="ml", targets=1)
        assert [len(each.targets) for each in replay.results()] == [1] * 5 + [0] + [1] * 4
        replay.set_estimator(targets=2)
        replay.set_region([64, 0, 384, 8])
        with pytest.raises(UserError, match="Prony must be told"):
            replay.set_estimator(method="prony", targets=None)
        result = replay.estimate(1)
        assert len(result.fringe.data) == 384
        assert angles(result) == pytest.approx([-20, 35], abs=1)
        assert [track.id for track in replay.estimate(2).tracks] == [1, 2]
        replay.restore()
        assert not replay.is_changed
        assert replay.estimate(1) == live[1]


def test_what_was_not_kept_cannot_be_changed(tmp_path, bench):
    for content, change, words in (
        ("results", lambda replay: replay.set_estimator(targets=1), "only results"),
        ("profiles", lambda replay: replay.set_region([0, 0, 99, 8]), "needs the frames"),
    ):
        record(tmp_path / content, bench, content)
        with open_recording(tmp_path / content) as recording, pytest.raises(UserError, match=words):
            change(Replay(recording))


def test_another_programs_frames_replay_too(tmp_path, bench):
    np.save(tmp_path / "frames.npy", bench.frames)
    context = scene_context(bench.scene, average=3)
    expected = [context.estimate(frame).targets for frame in bench.frames]
    with open_stack(tmp_path / "frames.npy") as stack:
        replay = Replay.of_stack(stack, context.config, context.calibration)
        for index in (7, 8, 1):
            assert angles(replay.estimate(index)) == pytest.approx(
                [target.angle_deg for target in expected[index]], abs=1e-9
            )
        assert replay.recorded(0) is None
        with pytest.raises(IndexError, match="no frame 12"):
            replay.estimate(12)
