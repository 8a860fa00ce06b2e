"""What the pyqtgraph views share."""

from typing import Any

import pyqtgraph as pg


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
        axis.enableAutoSIPrefix(False)
        axis.setStyle(maxTickLevel=1, maxTextLevel=0)
        if title:
            axis.setLabel(title)
    plot.getAxis("left").setWidth(52)
    return widget
