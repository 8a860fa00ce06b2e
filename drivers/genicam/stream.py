"""One acquisition: from the producer's buffers to frames that are whole."""

import time
from typing import Any

from ..camera import CameraState, Frame
from ..errors import DeviceError
from ..frame_pool import FramePool
from .faults import genicam_errors
from .frame_ids import FrameIds
from .pixels import FORMATS, image_bytes, unpack

# A quarter of a second or more at the fastest cameras' rates.
_POOL_BYTES = 256 << 20
_FEWEST_BUFFERS, _MOST_BUFFERS = 8, 256
# To harvesters, 0 means for ever.
_GLANCE_S = 1e-4
# Unknown, image, and image with chunks.
_IMAGE_PAYLOADS = (0, 1, 4)


class Stream:
    """Creating it starts the camera. Nothing here waits, or touches a node afterwards."""

    def __init__(
        self,
        device: str,
        acquirer: Any,
        state: CameraState,
        ids: FrameIds,
        pool: FramePool | None = None,
    ) -> None:
        self.damaged = 0
        """Incomplete and short frames since the last whole one."""
        self._device = device
        self._acquirer = acquirer
        self._data_stream = acquirer.data_streams[0].module
        self._state = state
        self._format = FORMATS[str(state.pixel_format)]
        self._ids = ids
        self._pool = pool or FramePool()
        self._tick_hz = _fact(acquirer.device.module, "timestamp_frequency")
        buffers = min(max(_POOL_BYTES // self._buffer_bytes(), _FEWEST_BUFFERS), _MOST_BUFFERS)
        acquirer.num_buffers = max(buffers, acquirer.min_num_buffers)
        acquirer.add_callback(acquirer.Events.INCOMPLETE_BUFFER, self._on_incomplete())
        ids.restart()
        acquirer.start()

    def take(self) -> Frame | None:
        """The oldest frame that is waiting, unless it is damaged."""
        # Asking first is cheap, while a fetch in vain spins until the system's clock next ticks.
        if _fact(self._data_stream, "num_awaiting_delivery") == 0:
            return None
        buffer = self._acquirer.try_fetch(timeout=_GLANCE_S, is_raw=True)
        # From a camera with several streams, harvesters returns a buffer of each.
        if not (buffer := buffer[0] if isinstance(buffer, list) else buffer):
            return None
        try:
            return self._decode(buffer)
        finally:
            self._data_stream.queue_buffer(buffer, clear_buffer=False)

    def _buffer_bytes(self) -> int:
        """With chunks, this can be many times the image's size."""
        if self._data_stream.defines_payload_size():
            return max(int(self._data_stream.payload_size), 1)
        return max(int(self._acquirer.remote_device.node_map.PayloadSize.value), 1)

    def _decode(self, buffer: Any) -> Frame | None:
        host_time_s = time.perf_counter()
        if (_fact(buffer, "payload_type") or 0) not in _IMAGE_PAYLOADS:
            raise DeviceError(
                self._device,
                "does not send plain images; switch off multi-part, GenDC and compressed "
                "transfer with the vendor's software",
            )
        rows = _fact(buffer, "height") or self._state.rows
        columns = _fact(buffer, "width") or self._state.columns
        padding_bytes = _fact(buffer, "padding_x") or 0
        data = memoryview(buffer.raw_buffer)[: _fact(buffer, "size_filled")]
        data = data[_fact(buffer, "image_offset") :]
        if len(data) < image_bytes(self._format, rows, columns, padding_bytes):
            self.damaged += 1
            return None
        pixels = unpack(data, self._format, rows, columns, padding_bytes, self._pool.take)
        frame_id = self._ids.next(_fact(buffer, "frame_id"), self.damaged)
        self.damaged = 0
        return Frame(pixels, frame_id, self._time_s(buffer), host_time_s)

    def _time_s(self, buffer: Any) -> float | None:
        if time_ns := _fact(buffer, "timestamp_ns"):
            return float(time_ns / 1e9)
        ticks = _fact(buffer, "timestamp")
        return ticks / self._tick_hz if ticks and self._tick_hz else None

    def _on_incomplete(self) -> Any:
        from harvesters.core import Callback

        def count(context: object) -> None:
            self.damaged += 1

        callback = Callback()
        callback.emit = count
        return callback


def _fact(module: Any, name: str) -> Any:
    """None for what the producer does not tell."""
    try:
        return getattr(module, name)
    except genicam_errors():
        return None
