"""The window on real drivers, and the connection dialog."""

import pytest
from PySide6.QtWidgets import QMessageBox

from rydscope.app import load_config
from rydscope.app.config.draft import Draft
from rydscope.app.config.dump import config_text
from rydscope.drivers import links
from served import serving, states
from windows import agree, choose, shown, shows, trigger


@pytest.fixture
def served():
    with serving() as served:
        yield served


def test_a_real_bench_waits_for_start_and_is_left_as_found(served, desk, until):
    found = states(served)
    desk.open_bench(served.draft)
    window = desk.window
    until(lambda: window.devices.cards["lo"].switches["output_on"].text() == "RF is off")
    assert states(served) == found
    window.start()
    until(lambda: shows(window, -30, 45))

    served.do("probe interlock open")
    until(lambda: "interlock" in window.devices.cards["probe"].problem.text())
    served.do("lo off")
    until(lambda: "LO: " in window.status.warnings.text())
    until(lambda: "LO: " in window.log.text.toPlainText().split("Acquisition started")[1])
    assert window.devices.cards["lo"].fields["power_dbm"].text() == "—"
    served.do("lo on")
    until(lambda: window.devices.cards["lo"].switches["output_on"].text() == "RF is off")
    window.devices.cards["lo"].switches["output_on"].click()
    until(lambda: served.world.lo.read_state().output_on)
    window.close()
    assert not served.world.lo.read_state().output_on


def test_a_silent_device_is_corrected_in_the_dialog(served, desk, tmp_path, until):
    path = served.draft.saved_as(tmp_path / "bench.toml").path
    served.do("lo off")
    desk.open_bench(Draft.read(path))
    dialog, row = desk.dialog, desk.dialog.rows["lo"]
    assert desk.window is None
    assert dialog.message.text().startswith("LO: ")
    row.driver.setCurrentText("anapico")
    row.fields["address"].setText(served.instruments["lo"]["anapico"].address)
    row.test.click()
    until(lambda: "APSIN" in row.verdict.text())

    dialog.quantities["lo", "power"].setText("loud")
    dialog.connect_button.click()
    assert "lo.power" in dialog.message.text()
    dialog.quantities["lo", "power"].setText("-11 dBm")
    dialog.save.click()
    choose(dialog, tmp_path / "new")
    assert load_config(tmp_path / "new.toml").lo.driver == "anapico"
    assert "# or: " in (tmp_path / "new.toml").read_text()
    dialog.connect_button.click()
    until(lambda: desk.window)
    assert (desk.bench.config.lo.power_dbm, desk.failure) == (-11, None)
    assert not dialog.isVisible()
    assert not served.world.lo.read_state().output_on


def test_connecting_anew_closes_the_old_bench(desk, config, until):
    desk.open_bench(Draft(config_text(config)))
    old = desk.bench
    until(lambda: shows(desk.window, -30, 45))
    trigger(desk.window.file_menu, "Connections")
    desk.dialog.rows["probe"].driver.setCurrentText("manual")
    desk.dialog.connect_button.click()
    until(lambda: desk.bench not in (None, old))
    assert not old.simulator.lo.read_state().output_on
    assert list(desk.bench.rig.lasers) == ["coupling"]


def test_the_network_is_searched_only_after_a_yes(desk, config, until, monkeypatch):
    searches = []
    monkeypatch.setattr(links, "find_resources", lambda: searches.append(1) or ["ASRL9::INSTR"])
    desk.open_bench(Draft(config_text(config)))
    trigger(desk.window.file_menu, "Connections")
    desk.dialog.search.click()
    shown(desk.dialog, QMessageBox).button(QMessageBox.StandardButton.Cancel).click()
    desk.dialog.search.click()
    agree(desk.dialog)
    until(lambda: "ASRL9::INSTR" in desk.dialog.message.text())
    assert searches == [1]


def test_the_dialog_keeps_what_was_written_to_the_file_meanwhile(desk, config, tmp_path):
    path = tmp_path / "bench.toml"
    desk.open_bench(Draft(config_text(config)).saved_as(path))
    Draft.read(path).edited({"calibration": {"file": "new.h5"}}).saved_as(path)
    trigger(desk.window.file_menu, "Connections")
    desk.dialog.quantities["lo", "power"].setText("-11 dBm")
    desk.dialog.save.click()
    choose(desk.dialog, tmp_path / "other.toml")
    saved = load_config(tmp_path / "other.toml")
    assert (saved.lo.power_dbm, saved.calibration.file) == (-11, str(tmp_path / "new.h5"))


def test_a_limit_lowered_in_the_file_is_not_raised_by_the_dialog(desk, config, tmp_path, until):
    path = tmp_path / "bench.toml"
    stored = Draft(config_text(config)).saved_as(path)
    desk.open_bench(stored.edited({"lo": {"power": "-31 dBm"}}))

    def lower(limit):
        Draft.read(path).edited({"lo": {"max_power": limit}}).saved_as(path)

    lower("-7 dBm")
    trigger(desk.window.file_menu, "Connections")
    dialog, old = desk.dialog, desk.bench
    assert dialog.quantities["lo", "max_power"].text() == "-7 dBm"
    lower("-8 dBm")
    dialog.save.click()
    choose(dialog, tmp_path / "other.toml")
    dialog.connect_button.click()
    until(lambda: desk.bench not in (None, old))
    for lo in (desk.bench.config.lo, load_config(tmp_path / "other.toml").lo):
        assert (lo.power_dbm, lo.max_power_dbm) == (-31, -8)


def test_a_device_is_tested_anew_once_the_window_has_closed(desk, config, until):
    desk.open_bench(Draft(config_text(config)))
    trigger(desk.window.file_menu, "Connections")
    desk.window.close()
    row = desk.dialog.rows["lo"]
    row.test.click()
    until(lambda: row.verdict.text() != "Asking…")
    assert "RF off" in row.verdict.text()
