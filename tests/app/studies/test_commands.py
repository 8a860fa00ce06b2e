import csv
import re

import numpy as np
import pytest

from command import records, refusal, rydscope_here
from rydscope.app.studies.trials import Trials
from rydscope.sim_backends import PRESETS


def test_the_plan_predicts_the_simulated_benchs_bound():
    (plan,) = records(rydscope_here("plan", "--json"))
    trials = Trials(PRESETS["paper"], reference_frames=1)
    for direction in plan["directions"][2:8:2]:
        bounds = [
            trials.bounds_deg(trials.sources([direction["angle_deg"]], 40)) for _ in range(10)
        ]
        assert direction["sigma_deg"] == pytest.approx(
            np.sqrt(np.mean(np.square(bounds))), rel=0.15
        )
        assert direction["sigma_deg"] < direction["resolution_deg"] < direction["beam_width_deg"]
    assert plan["directions"][-1]["sigma_deg"] is None
    assert plan["ambiguous_sector_deg"] is None
    assert plan["max_channel_spacing_m"] == pytest.approx(0.03692, rel=1e-3)


def test_a_cell_without_atoms_has_no_bound():
    (plan,) = records(rydscope_here("plan", "--optical-depth", "1e-300", "--json"))
    assert {direction["sigma_deg"] for direction in plan["directions"]} == {None}


def test_the_plan_names_the_sectors_of_an_oblique_lo():
    done = rydscope_here(
        "plan", "--frequency", "17.04GHz", "--length", "75 mm", "--lo-angle", "30°"
    )
    assert "Ambiguous sector: 0.0° to 90.0°" in done.stdout
    assert "Blind sector: 22.5° to 38.1°" in done.stdout
    assert "--length" in refusal(rydscope_here("plan", "--length", "75"))


def test_the_paper_is_recomputed_and_nothing_is_overwritten(tmp_path):
    done = rydscope_here("paper", "--out", tmp_path / "out", "--trials", 3)
    assert done.returncode == 0, done.stderr
    pictures = sorted((tmp_path / "out").glob("*.png"))
    assert len(pictures) == 7
    for picture in pictures:
        assert picture.read_bytes().startswith(b"\x89PNG")
        rows = list(csv.DictReader(picture.with_suffix(".csv").read_text("utf-8-sig").splitlines()))
        assert np.isfinite([float(row["y"]) for row in rows]).all()
        assert ("ml" in {row["curve"] for row in rows}) == picture.stem.startswith(("rmse", "two"))
    assert "Phase 0°: monotonic up to 0.3576λ" in done.stdout
    assert "second peak at -60°" in done.stdout
    weak, strong = map(float, re.findall(r"off by ([\d.]+)%", done.stdout))
    assert weak > 10 * strong
    assert "--force" in refusal(rydscope_here("paper", "--out", tmp_path / "out"))


def test_the_accuracy_table_has_every_case():
    rows = [
        line.split("|")[1:-1]
        for line in rydscope_here("accuracy", "--frames", 2).stdout.splitlines()[2:]
    ]
    assert len(rows) == 18
    assert all(float(row[5]) < 5 for row in rows if row[1].strip() != "none")
