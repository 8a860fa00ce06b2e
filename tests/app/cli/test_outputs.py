"""What the commands that acquire leave on the disk, however they end."""

import json
import os
import sys

import pytest

from rydscope.app import UserError
from rydscope.app.calibration.file import load_calibration
from rydscope.app.recording import open_recording
from rydscope.drivers import SettingError


def frames_in(path):
    with open_recording(path) as recording:
        return recording.count


def test_a_run_without_a_frame_costs_no_old_file_and_leaves_no_new_one(command, tmp_path):
    plain = (tmp_path / "plain.toml").read_text()
    (tmp_path / "bad.toml").write_text(plain.replace('"0.01 s"', '"100 s"'))
    command("run --config plain.toml --frames 3 --record old.h5 --stats old.json")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for outputs in ("--record old.h5 --stats old.json --force", "--record a.h5 --stats a.json"):
        with pytest.raises(SettingError, match="exposure"):
            command(f"run --config bad.toml --frames 3 {outputs}")
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before

    command("run --config plain.toml --frames 5 --record old.h5 --stats old.json --force --note hi")
    stats = json.loads((tmp_path / "old.json").read_text())
    assert frames_in(tmp_path / "old.h5") == stats["recorded"] == stats["estimated"] == 5
    with open_recording(tmp_path / "old.h5") as recording:
        assert [note.text for note in recording.notes] == ["hi"]


@pytest.mark.parametrize(
    "line",
    [
        "run --config plain.toml --frames 1 --stats plain.toml",
        "run --config calibrated.toml --frames 1 --record mine.h5",
        "scan exposure=5ms --config calibrated.toml --out mine.h5",
        "sim-serve --config plain.toml --out plain.toml",
    ],
)
def test_not_even_force_replaces_an_input(command, tmp_path, line):
    (tmp_path / "mine.h5").write_text("an hour's work")
    with pytest.raises(UserError, match="one of the inputs"):
        command(f"{line} --force")


@pytest.mark.skipif(sys.platform == "win32", reason="a closed pipe is another error there")
def test_a_reader_that_has_gone_ends_the_run_and_its_files_are_whole(
    command, tmp_path, monkeypatch
):
    (tmp_path / "stats.json").write_text("older")
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", pipe)
        printed = command("run --config plain.toml --record a.h5 --stats stats.json --force")
    assert "Stopped recording" in printed.err
    stats = json.loads((tmp_path / "stats.json").read_text())
    assert frames_in(tmp_path / "a.h5") == stats["recorded"] > 0


def test_a_scan_logs_what_it_switched(command, tmp_path, monkeypatch):
    monkeypatch.setenv("RYDSCOPE_LOG_FOLDER", str(tmp_path / "logs"))
    printed = command("scan coupling-piezo=70V --frames 1 --unlock --config plain.toml")
    assert "Warning (coupling_unlocked)" in printed.err
    (log,) = (tmp_path / "logs").iterdir()
    lines = iter(log.read_text("utf-8").splitlines())
    for words in (
        "LO: connected to",
        "Scan of coupling_piezo: started",
        "RF is on, at 2.03 GHz and -10 dBm",
        "coupling: lock opened",
        "70 V",
        "coupling: lock closed",
        "RF is off",
        "finished",
    ):
        assert any(words in line for line in lines), words


def test_an_old_recording_does_not_pass_for_a_new_one(command, tmp_path):
    (tmp_path / "old.h5").write_text("older")
    with pytest.raises(UserError, match="still the older file"):
        command("run --config plain.toml --seconds 0 --record old.h5 --force")


def test_redoing_one_step_keeps_the_rest_of_the_file(command, tmp_path):
    command("calibrate --config plain.toml --yes --steps scale")
    before = load_calibration(tmp_path / "calibration.h5")
    command("calibrate --config plain.toml --yes --steps dark --force")
    after = load_calibration(tmp_path / "calibration.h5")
    assert after.dark is not None
    assert after.corrections.length_m == before.corrections.length_m == pytest.approx(0.6)
