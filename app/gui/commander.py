"""Runs the bench's blocking calls away from the window's thread."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from PySide6.QtCore import QObject, Signal

from ...drivers import DeviceError
from ...estimators import InputError
from ..errors import UserError

Action = Callable[[], object]


class Commander(QObject):
    """Commands run one at a time, in the order in which the operator gave them."""

    failed = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._lane = ThreadPoolExecutor(1, thread_name_prefix="rydscope-command")
        self._waiting: list[Future[None]] = []

    @property
    def busy(self) -> bool:
        return not all(each.done() for each in self._waiting)

    def send(self, action: Action) -> None:
        self._waiting = [each for each in self._waiting if not each.done()]
        self._waiting.append(self._lane.submit(self._attempt, action))

    def send_at_once(self, action: Action) -> None:
        """For Stop and RF off: overtake the command in progress, and drop those that wait.

        The action is repeated after that command, which might otherwise undo it.
        """
        for each in self._waiting:
            each.cancel()
        if self.busy:
            threading.Thread(target=self._attempt, args=(action,), daemon=True).start()
        self.send(action)

    def close(self) -> None:
        self._lane.shutdown(wait=False, cancel_futures=True)

    def _attempt(self, action: Action) -> None:
        try:
            action()
        except (UserError, InputError, DeviceError) as error:
            self.failed.emit(str(error))
        except Exception as error:
            logging.getLogger(__name__).exception("a command failed")
            self.failed.emit(f"Internal error: {type(error).__name__}: {error}")
