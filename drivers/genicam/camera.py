"""The driver of a GenICam camera."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from ..camera import CameraState, Frame, Trigger
from ..errors import DeviceError
from ..frame_pool import FramePool
from . import settings
from .connection import opened, stop_acquiring
from .faults import reported
from .frame_ids import FrameIds
from .nodes import Nodes
from .pixels import FORMATS, compile_unpacking
from .producers import ProducerPath, locate
from .stream import Stream

_LOST = "is not answering; check its power and cable"
_SHORTEST_NAP_S, _LONGEST_NAP_S = 2e-4, 2e-3
# After this long without a frame, ask whether the camera is still there.
_QUIET_S = 0.4
# A software trigger that has brought no frame so long after one was due is sent again.
_RETRIGGER_S = 0.75
_HOPELESS_FRAMES, _HOPELESS_S = 10, 1.0


class GenICamCamera:
    """Implements `drivers.AdjustableCamera`.

    `producer` is the vendor's .cti file, and may be left out if only one is installed. `serial`
    chooses among several cameras. `trigger_line` is the input of a hardware trigger.
    """

    def __init__(
        self,
        name: str = "camera",
        *,
        producer: ProducerPath | None = None,
        serial: str | None = None,
        trigger_line: str | None = None,
    ) -> None:
        self.name = name
        self._producer = producer
        self._serial = None if serial is None else str(serial).strip() or None
        self._trigger_line = trigger_line
        # Two locks, so that frames flow during a slow read-back. To hold both, take this first.
        self._control_lock = threading.RLock()
        self._stream_lock = threading.Lock()
        self._cleanup = ExitStack()
        self._acquirer: Any = None
        self._nodes: Nodes | None = None
        self._stream: Stream | None = None
        self._ids = FrameIds()
        self._pool = FramePool()
        self._trigger: Trigger = "free-run"
        self._frame_s = 0.0
        self._last_frame_s = self._checked_s = self._retrigger_s = -math.inf

    @property
    def free_running(self) -> bool:
        return self._trigger != "software"

    def connect(self) -> str:
        with self._control_lock, ExitStack() as stack:
            self.close()
            path = locate(self.name, self._producer)
            acquirer, camera = stack.enter_context(opened(self.name, path, self._serial))
            nodes = Nodes(self.name, acquirer.remote_device.node_map)
            with reported(self.name, _LOST):
                described = all(map(nodes.has, ("Width", "Height", "PixelFormat")))
                if not (described and acquirer.data_streams):
                    raise DeviceError(self.name, f"{camera} offers no images; is it a camera?")
                self._note_trigger(nodes)
            self._acquirer, self._nodes, self._cleanup = acquirer, nodes, stack.pop_all()
        return str(camera)

    def read_state(self) -> CameraState:
        with self._control() as nodes:
            return settings.read_state(nodes)

    def set_exposure(self, exposure_s: float) -> None:
        self._change(settings.set_exposure, exposure_s)

    def set_frame_rate(self, frame_rate_hz: float) -> None:
        self._change(settings.set_frame_rate, frame_rate_hz)

    def set_gain(self, gain_db: float) -> None:
        self._change(settings.set_gain, gain_db)

    def set_region(self, left: int, top: int, width: int, height: int) -> None:
        self._change(settings.set_region, left, top, width, height)

    def set_binning(self, binning: int) -> None:
        self._change(settings.set_binning, binning)

    def set_pixel_format(self, pixel_format: str) -> None:
        self._change(settings.set_pixel_format, pixel_format)

    def set_trigger(self, trigger: Trigger) -> None:
        with self._control() as nodes:
            self._change(settings.set_trigger, trigger, self._trigger_line)
            self._note_trigger(nodes)

    def start(self) -> None:
        # The first time, these take a second or two, which no lock should be held for.
        state = self.read_state()
        if form := FORMATS.get(str(state.pixel_format)):
            compile_unpacking(form)
            self._pool.prepare(state, form.dtype)
        self.stop()
        with self._control() as nodes, self._stream_lock:
            state = settings.read_state(nodes)
            if state.pixel_format not in FORMATS:
                raise nodes.refusal(
                    f"is set to {state.pixel_format}, which is not a grey format that Rydscope "
                    f"reads; set pixel_format to one of: {', '.join(settings.grey_formats(nodes))}"
                )
            nodes.prefer("AcquisitionMode", "Continuous")
            self._note_trigger(nodes)
            self._frame_s = (state.exposure_s or 0.0) + 1 / (state.frame_rate_hz or math.inf)
            with reported(self.name, "cannot start acquiring"):
                self._stream = Stream(self.name, self._acquirer, state, self._ids, self._pool)
            self._last_frame_s = self._checked_s = time.perf_counter()
            self._retrigger_s = -math.inf

    def grab(self, timeout_s: float) -> Frame | None:
        deadline_s = time.perf_counter() + timeout_s
        while (frame := self._take()) is None:
            now_s = time.perf_counter()
            self._prompt(now_s)
            if now_s >= deadline_s:
                return None
            # Sleeping here, and not in the producer, leaves the GIL to the other threads.
            nap_s = min(max((now_s - self._last_frame_s) / 8, _SHORTEST_NAP_S), _LONGEST_NAP_S)
            time.sleep(min(nap_s, deadline_s - now_s))
        self._last_frame_s = self._checked_s = frame.host_time_s
        self._retrigger_s = -math.inf
        return frame

    def stop(self) -> None:
        """Never raises. If the camera has gone, the next call says so."""
        with self._control_lock, self._stream_lock:
            if self._nodes and not stop_acquiring(self._acquirer):
                self._nodes = None
            self._stream = None

    def close(self) -> None:
        with self._control_lock, self._stream_lock:
            self._stream = self._nodes = self._acquirer = None
            self._pool = FramePool()
            self._cleanup.close()

    @contextmanager
    def _control(self) -> Iterator[Nodes]:
        with self._control_lock, reported(self.name, _LOST):
            if self._nodes is None:
                raise DeviceError(self.name, _LOST if self._acquirer else "is not connected")
            yield self._nodes

    def _change(self, setting: Callable[..., None], *values: object) -> None:
        """An acquisition that was left running would keep the nodes locked."""
        self.stop()
        with self._control() as nodes, nodes.all_or_nothing():
            setting(nodes, *values)

    def _note_trigger(self, nodes: Nodes) -> None:
        """Remember the wired input, which a spell of software triggering would overwrite."""
        self._trigger = settings.read_trigger(nodes)
        source = nodes.read("TriggerSource")
        if self._trigger == "hardware" or str(source).startswith("Line"):
            self._trigger_line = self._trigger_line or source

    def _take(self) -> Frame | None:
        with self._stream_lock, reported(self.name, _LOST):
            if (stream := self._stream) is None:
                raise DeviceError(self.name, "is not acquiring")
            damaged = stream.damaged
            frame = stream.take()
        if stream.damaged > damaged:
            self._retrigger_s = -math.inf
            hopeless = time.perf_counter() - self._last_frame_s > _HOPELESS_S
            if hopeless and stream.damaged >= _HOPELESS_FRAMES:
                raise DeviceError(
                    self.name,
                    "every frame arrives incomplete; check the cable, and lower the frame rate "
                    "or, for GigE, the packet size",
                )
        return frame

    def _prompt(self, now_s: float) -> None:
        """What a camera needs while no frame comes: a trigger, or a check that it is there."""
        if self._trigger == "software" and now_s > self._retrigger_s:
            with self._control() as nodes:
                nodes.execute("TriggerSoftware")
            self._retrigger_s = time.perf_counter() + self._frame_s + _RETRIGGER_S
        elif now_s - self._checked_s > _QUIET_S:
            with self._control() as nodes:
                nodes.check_link()
            self._checked_s = time.perf_counter()
