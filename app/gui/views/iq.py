"""Each track as a baseband channel: its recent samples in the I/Q plane."""

import cmath
import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QCheckBox, QHBoxLayout, QVBoxLayout, QWidget

from ....estimators import Track
from .. import theme
from ..numbers import signed
from ..snapshot import Snapshot
from .plots import quiet_plot

_SAMPLES = 150
_REDRAW_S = 0.08
_SILENCE_S = 1.0


@dataclass
class _Channel:
    track: Track
    time_s: float
    turned_rad: float = 0.0
    samples: deque[tuple[complex, complex]] = field(default_factory=lambda: deque(maxlen=_SAMPLES))
    """As received, and with the frequency offset taken out."""

    def add(self, track: Track, time_s: float) -> None:
        self.turned_rad += math.tau * (track.offset_hz or 0.0) * (time_s - self.time_s)
        self.track, self.time_s = track, time_s
        if track.iq is not None:
            self.samples.append((track.iq, track.iq * cmath.exp(-1j * self.turned_rad)))


class IqView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._plot = quiet_plot("Q", "I")
        self._plot.setAspectLocked(True)
        self._plot.showGrid(x=True, y=True, alpha=0.2)
        self._plot.setToolTip(f"The last {_SAMPLES} complex amplitudes of each track")
        self.clouds = [
            pg.ScatterPlotItem(pen=None, brush=theme.translucent(colour, 170), size=4)
            for colour in theme.TARGET_COLOURS
        ]
        for cloud in self.clouds:
            self._plot.addItem(cloud)
        self.steady = QCheckBox("Hold still")
        self.steady.setToolTip("Take out each track's frequency offset from the LO")
        self.legend = theme.label()
        self.legend.setTextFormat(self.legend.textFormat().RichText)
        self.legend.setToolTip("Level: 20·log₁₀ of the amplitude. Offset: from the LO, in Hz.")
        self.legend.setFixedWidth(self.fontMetrics().horizontalAdvance("offset −000.00 Hz "))
        side, layout = QVBoxLayout(), QHBoxLayout(self)
        side.addWidget(self.legend)
        side.addStretch()
        side.addWidget(self.steady)
        layout.setContentsMargins(0, 0, 4, 4)
        layout.addWidget(self._plot, 1)
        layout.addLayout(side)
        self._channels: dict[int, _Channel] = {}
        self._reach, self._drawn_s = 0.0, -math.inf

    def show_snapshot(self, snapshot: Snapshot) -> None:
        if snapshot.restart:
            self._channels.clear()
        for result, slots in snapshot.arrivals:
            for track, slot in zip(result.tracks, slots, strict=False):
                if track is not None:
                    time_s = result.time_s or 0.0
                    channel = self._channels.get(slot)
                    if channel is None or channel.track.id != track.id or time_s < channel.time_s:
                        channel = self._channels[slot] = _Channel(track, time_s)
                    channel.add(track, time_s)
        due = not snapshot.arrivals or not 0 <= snapshot.now_s - self._drawn_s < _REDRAW_S
        if due and not self.visibleRegion().isEmpty():
            self._drawn_s = snapshot.now_s
            self._draw(snapshot)

    def _draw(self, snapshot: Snapshot) -> None:
        reach, now_s = 0.0, (snapshot.result and snapshot.result.time_s) or 0.0
        # A source vanishes from each frame in which two of its symbols cancel.
        heard = {s: c for s, c in self._channels.items() if abs(now_s - c.time_s) < _SILENCE_S}
        for slot, cloud in enumerate(self.clouds):
            channel = heard.get(slot)
            cloud.setVisible(bool(channel and channel.samples))
            if channel and channel.samples:
                points = np.array(channel.samples)[:, int(self.steady.isChecked())]
                cloud.setData(points.real, points.imag)
                cloud.setOpacity(0.3 if snapshot.old else 1.0)
                reach = max(reach, float(np.abs(points).max()))
        if reach and not 0.5 * self._reach < reach < self._reach:
            self._reach = size = 1.2 * reach
            self._plot.setRange(xRange=(-size, size), yRange=(-size, size), padding=0)
        entries = (_entry(heard[slot].track, theme.target_colour(slot)) for slot in sorted(heard))
        self.legend.setText("".join(entries))


def _entry(track: Track, colour: str) -> str:
    level = "—" if track.level_db is None else f"{signed(track.level_db, 1)} dB"
    offset = "—" if track.offset_hz is None else f"{signed(track.offset_hz, 2)} Hz"
    lines = f"<b>Track {track.id}</b><br>level {level}<br>offset {offset}"
    return f'<p style="color: {colour}; margin: 4px 0">{lines}</p>'
