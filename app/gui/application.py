"""Starting and ending the Qt application."""

import os
import signal
import sys
from pathlib import Path

from PySide6.QtCore import QSettings, Qt, QTimer
from PySide6.QtWidgets import QApplication, QMessageBox

from ..config.draft import Draft
from ..recording import Inputs
from ..remote import RemoteOptions
from ..system.exits import ENDING_SIGNALS
from ..system.interpreter import collect_young_garbage, spare_the_libraries, take_turns_quickly
from ..system.log import handled_by
from .desk import Desk
from .panels.log import LogBook
from .replay.player import Player
from .theme import apply_theme

_SIGNAL_MS = 100
_COLLECT_MS = 150
# A screen this tall that the system does not scale would show unreadably small text.
_DENSE_ROWS = 1800


def make_application() -> QApplication:
    spare_the_libraries()
    take_turns_quickly()
    application = QApplication(["rydscope"])
    screen = application.primaryScreen()
    if screen and screen.size().height() >= _DENSE_ROWS and "QT_SCALE_FACTOR" not in os.environ:
        # Qt reads this only while it starts.
        os.environ["QT_SCALE_FACTOR"] = "2"
        application.shutdown()
        application = QApplication(["rydscope"])
    application.setApplicationName("Rydscope")
    apply_theme(application)
    collector = QTimer(application, interval=_COLLECT_MS)
    collector.timeout.connect(collect_young_garbage)
    collector.start()
    return application


def run_window(
    draft: Draft, remote: RemoteOptions | None, log_path: Path | None, replay: Path | None
) -> None:
    """Show the bench, or else a replay, until the last window closes or a signal comes."""
    application = make_application()
    settings = QSettings(
        QSettings.Format.IniFormat, QSettings.Scope.UserScope, "rydscope", "window"
    )
    book = LogBook(log_path)
    desk = Desk(settings, book, remote)
    desk.unsafe.connect(_warn)

    def leave(*_: object) -> None:
        # Nobody may be there to dismiss a warning; it goes to the terminal instead.
        desk.blockSignals(True)
        QTimer.singleShot(0, lambda: application.exit(0))

    # Python runs a signal's handler only when it has the word, which this timer gives it.
    waker = QTimer(interval=_SIGNAL_MS)
    waker.timeout.connect(lambda: None)
    waker.start()
    with handled_by(book):
        handlers = {}
        try:
            if replay:
                desk.show_replay(Player(Inputs(replay, draft.path)))
            else:
                desk.open_bench(draft)
            if desk.failure:
                print(f"Warning: {desk.failure}", file=sys.stderr, flush=True)
            for number in (signal.SIGINT, *ENDING_SIGNALS):
                if signal.getsignal(number) != signal.SIG_IGN:
                    handlers[number] = signal.signal(number, leave)
            application.exec()
        finally:
            desk.close()
            for number, handler in handlers.items():
                signal.signal(number, handler)
    if desk.failure:
        raise desk.failure


def _warn(message: str) -> None:
    box = QMessageBox(QMessageBox.Icon.Critical, "Rydscope", message)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.exec()
