"""Start and Stop, Calibrate, RF off, and the badge of a simulated bench."""

from collections.abc import Callable

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMenu, QSizePolicy, QToolBar, QToolButton, QWidget

from ..bench import Bench
from . import theme
from .commander import Commander


class ToolBar(QToolBar):
    def __init__(self, bench: Bench, commander: Commander, view_menu: QMenu) -> None:
        super().__init__("Bench")
        self.setObjectName("toolbar")
        self.setMovable(False)
        # RF off must never be hidden.
        self.toggleViewAction().setVisible(False)
        self._bench, self._commander = bench, commander
        self._starting = False
        self.start_stop = self._add(
            "Start", "F5", "Start switches the LO on and acquires", self._toggle
        )
        self.calibrate = self._add(
            "Calibrate", "F6", "Take the dark and LO-only references again", self._calibrate
        )
        self.rf_off = self._add("RF off", "F12", "Switch the LO off at once", self._rf_off)
        self.rf_off.setEnabled(bench.rig.lo is not None)
        if bench.rig.lo is not None:
            theme.set_tone(self.widgetForAction(self.rf_off), "alarm")
        self.widgetForAction(self.start_stop).setMinimumWidth(76)

        spacer, view = QWidget(), QToolButton()
        spacer.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        view.setText("Panels")
        view.setMenu(view_menu)
        view.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.addWidget(spacer)
        self.addWidget(view)
        if bench.simulator:
            self.addWidget(theme.label("SIMULATED", "badge"))

    def start(self) -> None:
        self._starting = True
        self._commander.send(self._bench.start)
        self.refresh()

    def refresh(self) -> None:
        self._starting &= self._commander.busy
        self.start_stop.setText("Stop" if self._active else "Start")
        self.calibrate.setEnabled(self._bench.reference_state != "taking")

    @property
    def _active(self) -> bool:
        return self._starting or self._bench.running

    def _add(self, text: str, key: str, meaning: str, slot: Callable[[], None]) -> QAction:
        action = self.addAction(text)
        action.setShortcut(key)
        action.setToolTip(f"{meaning} ({key})")
        action.triggered.connect(slot)
        return action

    def _toggle(self) -> None:
        # By the label, not the state: a click on "Stop" must never switch the LO on.
        if self.start_stop.text() == "Stop":
            self._starting = False
            self._commander.send_at_once(self._bench.stop)
        else:
            self.start()

    def _calibrate(self) -> None:
        self._commander.send(self._bench.calibrate)

    def _rf_off(self) -> None:
        self._commander.send_at_once(lambda: self._bench.set_lo_output(False))
