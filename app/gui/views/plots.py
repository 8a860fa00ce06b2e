"""What the pyqtgraph views share."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtWidgets import QGraphicsItem


def quiet_plot(left: str, bottom: str) -> Any:
    """A plot widget that ranges only when told to: auto-ranging costs a second paint."""
    widget = pg.PlotWidget()
    plot = widget.getPlotItem()
    plot.hideButtons()
    plot.setMenuEnabled(False)
    plot.disableAutoRange()
    plot.setMouseEnabled(x=False, y=False)
    plot.layout.setContentsMargins(2, 8, 12, 2)
    for side, title in (("left", left), ("bottom", bottom)):
        axis = plot.getAxis(side)
        # Otherwise the lettering is drawn again with every frame.
        axis.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)
        axis.enableAutoSIPrefix(False)
        axis.setStyle(maxTickLevel=1, maxTextLevel=0)
        if title:
            axis.setLabel(title)
    plot.getAxis("left").setWidth(52)
    return widget
