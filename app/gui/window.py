"""The main window: where the views and panels lie, and the timer that feeds them."""

from functools import partial

from PySide6.QtCore import QByteArray, QSettings, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QDockWidget, QMainWindow, QMenu, QScrollArea, QVBoxLayout, QWidget

from ...estimators import Region
from ..bench import Bench
from .banner import Banner
from .commander import Commander
from .feed import Feed, Snapshot
from .panels.devices import DevicePanel
from .panels.estimator import EstimatorPanel
from .panels.scene import ScenePanel
from .status import StatusBar
from .toolbar import ToolBar
from .views.dial import Dial
from .views.fringe import FringeView
from .views.image import ImageView
from .views.readouts import Readouts
from .views.table import TargetTable
from .views.timeline import Timeline

_TICK_MS = 27
# The status bar and the panels need no more.
_TEXT_S = 0.2
_LAYOUT_VERSION = 1
_FIRST_SIZE = QSize(1600, 900)
_Area = Qt.DockWidgetArea


class MainWindow(QMainWindow):
    """A thin user of a `Bench`, which its caller opens and closes."""

    def __init__(self, bench: Bench, settings: QSettings) -> None:
        super().__init__()
        self.setWindowTitle("Rydscope")
        self._bench, self._settings = bench, settings
        self._feed = Feed(bench)
        self._text_due_s = 0.0
        self._reported_error: Exception | None = None
        self.commander = Commander()

        self.banner, self.dial, self.readouts = Banner(), Dial(), Readouts()
        self.image, self.fringe = ImageView(), FringeView()
        self.timeline, self.table = Timeline(), TargetTable()
        self.devices = DevicePanel(bench, self.commander)
        self.estimator = EstimatorPanel(bench, self.commander)
        self.scene = ScenePanel(bench.simulator) if bench.simulator else None
        self.status, self._panels_menu = StatusBar(), QMenu(self)
        self.toolbar = ToolBar(bench, self.commander, self._panels_menu)
        self.commander.failed.connect(self.banner.say)
        self.image.region_dragged.connect(self._set_region)
        if self.scene:
            self.scene.refused.connect(self.banner.say)

        self.docks: dict[str, QDockWidget] = {}
        self._lay_out()
        self._restore_layout()
        self._timer = QTimer(self, interval=_TICK_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._tick)
        self._timer.start()
        self._tick()

    def start(self) -> None:
        """What the Start button does."""
        self.toolbar.start()

    def closeEvent(self, event: QCloseEvent) -> None:
        self._timer.stop()
        self.commander.close()
        self._settings.setValue("geometry", self.saveGeometry())
        self._settings.setValue("layout", self.saveState(_LAYOUT_VERSION))
        self._settings.sync()
        super().closeEvent(event)

    def _tick(self) -> None:
        snapshot = self._feed.snapshot()
        self.timeline.show_snapshot(snapshot)
        self.toolbar.refresh()
        text_due = snapshot.now_s >= self._text_due_s
        if snapshot.arrivals or text_due:
            for view in (self.dial, self.readouts, self.table, self.image, self.fringe):
                view.show_snapshot(snapshot)
        if text_due:
            self._text_due_s = snapshot.now_s + _TEXT_S
            self._show_text(snapshot)

    def _show_text(self, snapshot: Snapshot) -> None:
        bench = self._bench
        self.status.show_state(bench, snapshot, self.dial.results_painted)
        for panel in (self.devices, self.estimator):
            panel.refresh()
        config = bench.config
        if self.scene:
            self.scene.refresh(config.estimator.targets)
        if camera := bench.rig.camera.report.state:
            shape = (camera.rows, camera.columns)
            region = None if self.commander.busy else Region.within(shape, config.image.region)
            self.image.show_settings(
                shape, region, config.image.saturation or camera.saturation_counts
            )
        error = bench.run.error if bench.run else None
        if error is not None and error is not self._reported_error:
            self._reported_error = error
            self.banner.say(f"Acquisition stopped. {error}")

    def _set_region(self, region: tuple[int, ...]) -> None:
        self.commander.send(partial(self._bench.set_region, region))

    def _lay_out(self) -> None:
        self.addToolBar(self.toolbar)
        self.setStatusBar(self.status)
        centre = QWidget()
        column = QVBoxLayout(centre)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self.banner)
        column.addWidget(self.dial, 5)
        column.addWidget(self.readouts, 2)
        self.setCentralWidget(centre)

        self.setCorner(Qt.Corner.TopLeftCorner, _Area.LeftDockWidgetArea)
        self.setCorner(Qt.Corner.BottomLeftCorner, _Area.LeftDockWidgetArea)
        self.setCorner(Qt.Corner.BottomRightCorner, _Area.RightDockWidgetArea)
        devices = self._dock("Devices", _scrolling(self.devices), _Area.LeftDockWidgetArea)
        estimator = self._dock("Estimator", _scrolling(self.estimator), _Area.LeftDockWidgetArea)
        if self.scene:
            scene = self._dock("Scene", _scrolling(self.scene), _Area.LeftDockWidgetArea)
            self.tabifyDockWidget(estimator, scene)
        image = self._dock("Fluorescence", self.image, _Area.TopDockWidgetArea)
        fringe = self._dock("Fringe", self.fringe, _Area.RightDockWidgetArea)
        timeline = self._dock("Angle against time", self.timeline, _Area.RightDockWidgetArea)
        table = self._dock("Targets", self.table, _Area.BottomDockWidgetArea)

        self.resize(_FIRST_SIZE.boundedTo(self.screen().availableSize() - QSize(0, 32)))
        width, height = self.width(), self.height()
        self.resizeDocks([devices, fringe], [290, int(0.33 * width)], Qt.Orientation.Horizontal)
        heights = {devices: 335, estimator: height - 400, image: int(0.21 * height), table: 102}
        heights |= {fringe: 250, timeline: 250}
        self.resizeDocks(list(heights), list(heights.values()), Qt.Orientation.Vertical)

    def _dock(self, title: str, widget: QWidget, area: Qt.DockWidgetArea) -> QDockWidget:
        dock = self.docks[title] = QDockWidget(title)
        dock.setObjectName(title)
        dock.setWidget(widget)
        self.addDockWidget(area, dock)
        self._panels_menu.addAction(dock.toggleViewAction())
        return dock

    def _restore_layout(self) -> None:
        first = self.saveState(_LAYOUT_VERSION)
        self._panels_menu.addSeparator()
        self._panels_menu.addAction(
            "Reset layout", lambda: self.restoreState(first, _LAYOUT_VERSION)
        )
        geometry, layout = self._settings.value("geometry"), self._settings.value("layout")
        if isinstance(geometry, QByteArray) and isinstance(layout, QByteArray):
            self.restoreGeometry(geometry)
            self.restoreState(layout, _LAYOUT_VERSION)


def _scrolling(panel: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidget(panel)
    area.setWidgetResizable(True)
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.setMinimumWidth(270)
    return area
