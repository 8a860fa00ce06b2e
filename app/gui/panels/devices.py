"""One card for each device."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtWidgets import QGridLayout, QHBoxLayout, QVBoxLayout, QWidget

from ...bench import Bench
from ...config import quantities
from ...devices.rig import LaserName
from ...devices.worker import Worker
from .. import theme
from ..commander import Commander
from .controls import Field, Switch


class Card(QWidget):
    """A device's name and switches, with its settings below. `worker` is None if set by hand."""

    def __init__(self, title: str, worker: Worker[Any, Any] | None, commander: Commander) -> None:
        super().__init__()
        self.fields: dict[str, Field] = {}
        self.switches: dict[str, Switch] = {}
        """Both by the attribute of the device's state that they show."""
        self._worker, self._commander = worker, commander
        heading = theme.label(title, "heading")
        heading.setToolTip(theme.plain_tip([worker.identity] if worker else []))
        self.problem = theme.label(tone="alarm", wrap=True)
        self._top, self._grid = QHBoxLayout(), QGridLayout()
        self._top.addWidget(heading, 1)
        self._top.setSpacing(4)
        self._grid.setHorizontalSpacing(6)
        self._grid.setVerticalSpacing(1)
        if worker is None:
            self._top.addWidget(theme.label("set by hand", "muted"))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addLayout(self._top)
        layout.addLayout(self._grid)
        layout.addWidget(self.problem)

    def add_field(self, attribute: str, field: Field, setter: Callable[[float], None]) -> None:
        if self._worker:
            field.entered.connect(lambda value: self._commander.send(partial(setter, value)))
            field.refused.connect(self._commander.failed)
            self._grid.addWidget(theme.label(field.accessibleName(), "muted"), 0, len(self.fields))
            self._grid.addWidget(field, 1, len(self.fields))
            self.fields[attribute] = field

    def add_switch(
        self,
        attribute: str,
        switch: Switch,
        setter: Callable[[bool], None],
        *,
        urgent: bool = False,
    ) -> None:
        """With `urgent`, switching off overtakes every other command."""

        def ask(on: bool) -> None:
            send = self._commander.send_at_once if urgent and not on else self._commander.send
            send(partial(setter, on))

        if self._worker:
            switch.asked.connect(ask)
            self._top.addWidget(switch)
            self.switches[attribute] = switch

    def refresh(self) -> None:
        report = self._worker.report if self._worker else None
        state, error = (report.state, report.error) if report else (None, None)
        for attribute, field in self.fields.items():
            field.show_value(getattr(state, attribute) if state else None)
        for attribute, switch in self.switches.items():
            switch.show_state(getattr(state, attribute) if state else None)
        self.problem.setText(error or "")
        self.problem.setVisible(bool(error))


class DevicePanel(QWidget):
    def __init__(self, bench: Bench, commander: Commander) -> None:
        super().__init__()
        self.cards = {
            "camera": _camera_card(bench, commander),
            "lo": _lo_card(bench, commander),
            "probe": _laser_card("probe", bench, commander),
            "coupling": _laser_card("coupling", bench, commander),
        }
        layout = QVBoxLayout(self)
        layout.setContentsMargins(8, 6, 8, 6)
        layout.setSpacing(10)
        for card in self.cards.values():
            layout.addWidget(card)
        layout.addStretch()

    def refresh(self) -> None:
        for card in self.cards.values():
            card.refresh()


def _camera_card(bench: Bench, commander: Commander) -> Card:
    card = Card("Camera", bench.rig.camera, commander)
    card.add_field(
        "exposure_s", Field("Exposure", quantities.DURATION, "ms", 1e-3), bench.set_exposure
    )
    card.add_field(
        "frame_rate_hz", Field("Frame rate", quantities.FREQUENCY, "Hz"), bench.set_frame_rate
    )
    return card


def _lo_card(bench: Bench, commander: Commander) -> Card:
    card = Card("Local oscillator", bench.rig.lo, commander)
    card.add_switch("output_on", Switch("RF is on", "RF is off"), bench.set_lo_output, urgent=True)
    frequency = Field("Frequency", quantities.FREQUENCY, "GHz", 1e9, digits=13)
    card.add_field("frequency_hz", frequency, bench.set_lo_frequency)
    card.add_field("power_dbm", Field("Power", quantities.POWER, "dBm"), bench.set_lo_power)
    return card


def _laser_card(name: LaserName, bench: Bench, commander: Commander) -> Card:
    card = Card(f"{name.capitalize()} laser", bench.rig.lasers.get(name), commander)
    emission = {
        True: f"Switch the {name} laser on? Check that the beam path is safe.",
        False: f"Switch the {name} laser off? It will lose its lock.",
    }
    lock = Switch("Locked", "Unlocked", {False: f"Take the {name} laser off its lock?"})
    card.add_switch(
        "emission_on", Switch("On", "Off", emission), partial(bench.set_laser_emission, name)
    )
    card.add_switch("locked", lock, partial(bench.set_laser_lock, name))
    current = Field("Current", quantities.CURRENT, "mA", 1e-3)
    card.add_field("current_a", current, partial(bench.set_laser_current, name))
    piezo = Field("Piezo", quantities.VOLTAGE, "V")
    card.add_field("piezo_v", piezo, partial(bench.set_laser_piezo, name))
    return card
