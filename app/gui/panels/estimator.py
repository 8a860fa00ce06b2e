"""The estimator's settings."""

from functools import partial

from PySide6.QtWidgets import QComboBox, QFormLayout, QWidget

from ....estimators import METHODS, ChannelPlan
from ...bench import Bench
from ...config import quantities
from .. import theme
from ..commander import Commander
from .controls import Field

_MOST_TARGETS = 8


class EstimatorPanel(QWidget):
    """Shows the settings in force: one that the bench refuses springs back."""

    def __init__(self, bench: Bench, commander: Commander) -> None:
        super().__init__()
        self._bench, self._commander = bench, commander
        self.method, self.targets = QComboBox(), QComboBox()
        self.method.addItems(METHODS)
        self.method.textActivated.connect(lambda method: self._set(method=method))
        self.targets.addItems([str(count) for count in range(1, _MOST_TARGETS + 1)])
        self.targets.textActivated.connect(lambda count: self._set(targets=int(count)))
        self.spacing = self._length_field("Channel spacing", "channel_spacing_m")
        self.window_width = self._length_field("Window width", "window_width_m")
        self.notices = theme.label(tone="warning", wrap=True)
        self._form = QFormLayout(self)
        self._form.setContentsMargins(8, 8, 8, 6)
        for title, control in (
            ("Method", self.method),
            ("Targets", self.targets),
            ("Channel spacing", self.spacing),
            ("Window width", self.window_width),
        ):
            self._form.addRow(theme.label(title, "muted"), control)
        self._form.addRow(self.notices)

    def refresh(self) -> None:
        config = self._bench.config
        settings = config.estimator
        if not self._commander.busy:
            for box, text in (
                (self.method, settings.method),
                (self.targets, str(settings.targets)),
            ):
                if box.findText(text) < 0:
                    box.addItem(text)
                if not box.view().isVisible():
                    box.setCurrentText(text)
        plan = ChannelPlan.design(
            config.geometry, settings.channel_spacing_m, settings.window_width_m
        )
        self.spacing.show_value(plan.spacing_m)
        self.window_width.show_value(plan.width_m)
        self.notices.setText("\n".join(notice.message for notice in self._bench.notices))

    def _length_field(self, name: str, setting: str) -> Field:
        field = Field(name, quantities.LENGTH, "mm", 1e-3, digits=4)
        field.setToolTip(f"{field.toolTip()}\nEmpty it for the default.")
        field.entered.connect(lambda length_m: self._set(**{setting: length_m}))
        field.cleared.connect(lambda: self._set(**{setting: None}))
        field.refused.connect(self._commander.failed)
        return field

    def _set(self, **settings: object) -> None:
        self._commander.send(partial(self._bench.set_estimator, **settings))
