"""One thread for each instrument: one conversation at a time, and a monitor between them."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ...drivers import Device, DeviceError

DeviceT = TypeVar("DeviceT", bound=Device[Any])
StateT = TypeVar("StateT")

_MONITOR_S = 0.25
_ANSWER_S = 5.0
_WAITING_COMMANDS = 16


@dataclass(frozen=True)
class Report(Generic[StateT]):
    """What a device last said. After a failure there is no state: an old one would mislead."""

    state: StateT | None = None
    error: str | None = None


class Worker(Generic[DeviceT, StateT]):
    """Connects a device, runs commands on it, and keeps `report` current."""

    def __init__(self, name: str, device: DeviceT) -> None:
        self.name = name
        self.device = device
        self.identity = ""
        self.report: Report[StateT] = Report()
        self._commands: queue.Queue[tuple[Callable[[DeviceT], object], Future[None]] | None]
        self._commands = queue.Queue(_WAITING_COMMANDS)
        self._closing = False
        self._thread = threading.Thread(target=self._serve, name=f"rydscope-{name}", daemon=True)
        self._thread.start()
        try:
            self.command(self._connect)
        except BaseException:
            self.close()
            raise

    @property
    def state(self) -> StateT:
        """The last read-back. Raises `DeviceError` if the device is not answering."""
        report = self.report
        if report.state is None:
            raise DeviceError(self.name, report.error or "is not connected")
        return report.state

    def command(self, action: Callable[[DeviceT], object]) -> None:
        """Run `action` on the device's thread, and return once its effect has been read back."""
        if self._closing:
            raise DeviceError(self.name, "is closed")
        done: Future[None] = Future()
        try:
            self._commands.put((action, done), timeout=_ANSWER_S)
            done.result(_ANSWER_S)
        except (queue.Full, TimeoutError):
            raise DeviceError(self.name, f"no answer within {_ANSWER_S:g} s") from None
        finally:
            # A command that its sender gave up on must not take effect later.
            done.cancel()

    def close(self) -> None:
        """Release the device. Safe to repeat."""
        if not self._closing:
            self._closing = True
            if not self._commands.full():
                self._commands.put(None)
        self._thread.join(_ANSWER_S)

    def _connect(self, device: DeviceT) -> None:
        self.identity = device.connect()

    def _serve(self) -> None:
        while not self._closing:
            try:
                command = self._commands.get(timeout=_MONITOR_S)
            except queue.Empty:
                self._read_back()
                continue
            if command is not None and command[1].set_running_or_notify_cancel():
                self._execute(*command)
        self.report = Report(error="is closed")
        self._attempt(lambda device: device.close())

    def _execute(self, action: Callable[[DeviceT], object], done: Future[None]) -> None:
        error = self._attempt(action)
        read_error = self._read_back()
        if failure := error or read_error:
            done.set_exception(failure)
        else:
            done.set_result(None)

    def _read_back(self) -> DeviceError | None:
        def read(device: DeviceT) -> None:
            self.report = Report(device.read_state())

        if error := self._attempt(read):
            self.report = Report(error=error.problem)
        return error

    def _attempt(self, action: Callable[[DeviceT], object]) -> DeviceError | None:
        """Whatever a driver raises reaches the user under the device's name."""
        try:
            action(self.device)
        except DeviceError as error:
            return error
        except Exception as error:
            wrapped = DeviceError(self.name, f"{type(error).__name__}: {error}")
            wrapped.__cause__ = error
            return wrapped
        return None
