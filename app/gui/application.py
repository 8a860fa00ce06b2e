"""Starting and ending the Qt application."""

import signal

from PySide6.QtCore import QSettings, QTimer
from PySide6.QtWidgets import QApplication

from ..bench import Bench
from .theme import apply_theme
from .window import MainWindow


def run_window(bench: Bench) -> None:
    """Show the window until it is closed, or until Ctrl-C or SIGTERM.

    Only a simulated bench starts by itself: starting switches the LO on.
    """
    application = QApplication(["rydscope"])
    application.setApplicationName("Rydscope")
    apply_theme(application)
    settings = QSettings(
        QSettings.Format.IniFormat, QSettings.Scope.UserScope, "rydscope", "window"
    )
    window = MainWindow(bench, settings)
    window.show()
    if bench.rig.fully_simulated:
        window.start()

    def leave(*_: object) -> None:
        QTimer.singleShot(0, window.close)

    # Python runs these handlers whenever the window's timer fires.
    previous = {each: signal.signal(each, leave) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        application.exec()
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
