"""The live fluorescence image, with the analysed region, levels and clipped pixels."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import QRectF, Signal
from PySide6.QtWidgets import QCheckBox, QHBoxLayout, QSpinBox, QVBoxLayout, QWidget

from ....estimators import Region
from .. import theme
from ..snapshot import Snapshot
from .plots import Bitmap, quiet_plot

# Coarse enough that a single clipped pixel is never lost in scaling to the screen.
_CLIP_CELLS = (32, 512)
_CLIP_COLOURS = np.array([[0, 0, 0, 0], [255, 70, 40, 255]], dtype=np.uint8)
_MARGIN_PX = 8


class ImageView(QWidget):
    region_dragged = Signal(tuple)

    def __init__(self) -> None:
        super().__init__()
        self.plot = quiet_plot("Row", "")
        self.plot.invertY(True)
        self.plot.setToolTip("Drag the frame or its handles to choose the analysed region.")
        self.image = Bitmap(self.plot, pg.colormap.get("viridis").getLookupTable(nPts=256))
        self.clip_marks = Bitmap(self.plot, _CLIP_COLOURS)
        self.clip_marks.item.hide()
        self.roi = _region_frame()
        self.plot.addItem(self.roi)
        self.roi.sigRegionChangeStarted.connect(self._begin_drag)
        self.roi.sigRegionChangeFinished.connect(self._end_drag)
        self.plot.getViewBox().sigResized.connect(self._frame_view)
        self._dragging = False
        self._shape = (1, 1)
        self._shown: object = None
        self._pixels: NDArray[Any] | None = None
        self._saturation_counts: float | None = None

        self.auto = QCheckBox("Auto")
        self.auto.setChecked(True)
        self.low, self.high = QSpinBox(), QSpinBox()
        self.summary, self._region_text = theme.label(), theme.label(tone="muted")
        row = QHBoxLayout()
        row.setContentsMargins(8, 2, 8, 2)
        row.addWidget(theme.label("Levels (counts)", "muted"))
        for box in (self.low, self.high):
            box.setRange(-(2**31), 2**31 - 1)
            box.setKeyboardTracking(False)
            box.setFixedWidth(76)
            box.valueChanged.connect(self._levels_typed)
            row.addWidget(box)
        row.addWidget(self.auto)
        row.addStretch()
        row.addWidget(self._region_text)
        row.addSpacing(16)
        row.addWidget(self.summary)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.plot)
        layout.addLayout(row)
        self.setMinimumHeight(110)

    def show_snapshot(self, snapshot: Snapshot) -> None:
        self.image.item.setOpacity(0.45 if snapshot.old else 1.0)
        if snapshot.frame is None or snapshot.frame is self._shown:
            return
        self._shown = snapshot.frame
        pixels = snapshot.frame.pixels
        first, self._pixels = self._pixels is None, pixels
        if first:
            self._choose_levels()
        self._draw()

    def show_settings(
        self, shape: tuple[int, int], region: Region | None, saturation_counts: float | None
    ) -> None:
        """Called a few times a second. `region` is None while a change of it is on its way."""
        self._saturation_counts = saturation_counts
        if shape != self._shape:
            self._shape = shape
            self.roi.maxBounds = QRectF(0, 0, shape[1], shape[0])
            self._frame_view()
        if region and not self._dragging and region != self._drawn_region:
            self.roi.setPos(region[:2], update=False)
            self.roi.setSize(region[2:], finish=False)
        self._region_text.setText(f"Region {list(self._drawn_region)}")
        self._choose_levels()
        self._mark_clipping()

    @property
    def _drawn_region(self) -> Region:
        return Region(*(round(value) for value in (*self.roi.pos(), *self.roi.size())))

    @property
    def _levels(self) -> tuple[int, int]:
        return self.low.value(), max(self.high.value(), self.low.value() + 1)

    def _draw(self) -> None:
        if (pixels := self._pixels) is None:
            return
        view = self.plot.size() * self.devicePixelRatioF()
        rows, columns = _steps(pixels.shape, (view.height(), view.width()))
        low, high = self._levels
        shades = np.subtract(pixels[::rows, ::columns], low, dtype=np.float32)
        shades *= 255 / (high - low)
        # Unlike clip, these make a number of NaN.
        np.fmin(np.fmax(shades, 0, out=shades), 255, out=shades)
        self.image.show(shades.astype(np.uint8), _area(pixels))

    def _choose_levels(self) -> None:
        if self._pixels is None or not self.auto.isChecked():
            return
        if self.low.hasFocus() or self.high.hasFocus():
            return
        rows, columns = _steps(self._pixels.shape, (32, 256))
        sample = self._pixels[::rows, ::columns]
        if not len(sample := np.sort(sample[np.isfinite(sample)])):
            return
        low, high = float(sample[len(sample) // 1000]), float(sample[-1 - len(sample) // 1000])
        # At least 100 counts wide, so that a dark frame looks dark.
        high = max(high, low + 100)
        shown_low, shown_high = self._levels
        if max(abs(low - shown_low), abs(high - shown_high)) > 0.1 * (high - low):
            for box, value in ((self.low, low), (self.high, high)):
                box.blockSignals(True)
                box.setValue(round(min(max(value, box.minimum()), box.maximum())))
                box.blockSignals(False)
            self._draw()

    def _levels_typed(self) -> None:
        self.auto.setChecked(False)
        self._draw()

    def _mark_clipping(self) -> None:
        if (pixels := self._pixels) is None:
            return
        peak, full = (
            float(np.fmax.reduce(pixels, None) if pixels.dtype.kind == "f" else pixels.max()),
            self._saturation_counts,
        )
        clipped = pixels >= full if full and peak >= full else None
        self.clip_marks.item.setVisible(clipped is not None)
        theme.set_tone(self.summary, "muted" if clipped is None else "alarm")
        if clipped is None:
            share = f" ({peak / full:.0%} of full scale)" if full else ""
            self.summary.setText(f"Peak {peak:.0f} counts{share}")
            return
        self.summary.setText(f"{np.count_nonzero(clipped)} pixels clipped (red)")
        for axis, step in enumerate(_steps(pixels.shape, _CLIP_CELLS)):
            clipped = np.logical_or.reduceat(clipped, range(0, pixels.shape[axis], step), axis)
        self.clip_marks.show(clipped.astype(np.uint8), _area(pixels))

    def _frame_view(self) -> None:
        """Leave room around the image for the handles."""
        box, (rows, columns) = self.plot.getViewBox(), self._shape
        across = _MARGIN_PX * columns / max(box.width() - 2 * _MARGIN_PX, 1)
        down = _MARGIN_PX * rows / max(box.height() - 2 * _MARGIN_PX, 1)
        box.setRange(xRange=(-across, columns + across), yRange=(-down, rows + down), padding=0)

    def _begin_drag(self) -> None:
        self._dragging = True

    def _end_drag(self) -> None:
        self._dragging = False
        self.region_dragged.emit(tuple(self._drawn_region))


def _area(pixels: NDArray[Any]) -> QRectF:
    return QRectF(0, 0, pixels.shape[1], pixels.shape[0])


def _steps(shape: tuple[int, ...], most: tuple[int, int]) -> tuple[int, int]:
    return math.ceil(shape[0] / most[0]), math.ceil(shape[1] / most[1])


def _region_frame() -> Any:
    roi = pg.ROI(
        (0, 0),
        (1, 1),
        pen=pg.mkPen(theme.TEXT),
        handlePen=pg.mkPen(theme.TEXT, width=2),
        rotatable=False,
        scaleSnap=True,
        translateSnap=True,
    )
    roi.handleSize = 7
    for handle in ((0, 0.5), (1, 0.5), (0.5, 0), (0.5, 1)):
        roi.addScaleHandle(handle, (1 - handle[0], 1 - handle[1]))
    return roi
