"""A camera's GenApi nodes: any may be missing, and none is believed until it is read back."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..errors import SettingError, require_range
from .faults import genicam_errors, reason

# The standard name comes first, then those of older cameras.
_ALIASES = {
    "ExposureTime": ("ExposureTimeAbs",),
    "Gain": ("GainAbs",),
    "AcquisitionFrameRate": ("AcquisitionFrameRateAbs",),
    "AcquisitionFrameRateEnable": ("AcquisitionFrameRateEnabled",),
    "ResultingFrameRate": ("AcquisitionResultingFrameRate", "ResultingFrameRateAbs"),
    "AdcBitDepth": ("SensorBitDepth",),
}
# Cameras round a time or a rate to their clock. Beyond this share, the value was not taken.
_ROUNDING = 0.05


class Nodes:
    """A failed link raises GenICam's own errors; a refused value raises `SettingError`."""

    def __init__(self, device: str, node_map: Any) -> None:
        from genicam import genapi

        self.device = device
        self._genapi = genapi
        self._map = node_map
        self._found: dict[str, list[Any]] = {}
        self._undo: list[tuple[str, Any]] = []

    def refusal(self, problem: str) -> SettingError:
        return SettingError(self.device, problem)

    def has(self, name: str) -> bool:
        return self._node(name) is not None

    def writable(self, name: str) -> bool:
        return (node := self._node(name)) is not None and bool(self._genapi.is_writable(node))

    def read(self, name: str) -> Any:
        """From the camera and not from GenApi's cache, which outlives a pulled cable."""
        node = self._node(name)
        if node is None or not self._genapi.is_readable(node):
            return None
        if isinstance(node, self._genapi.IEnumeration):
            return node.to_string(False, True)
        return node.get_value(False, True)

    def check_link(self) -> None:
        """An unplugged camera sends no event, so it has to be asked something."""
        self.read("Width")

    def choices(self, name: str) -> tuple[str, ...]:
        return tuple(getattr(self._node(name), "symbolics", ()))

    def limits(self, name: str) -> tuple[Any, Any]:
        node = self._node(name)
        return node.min, node.max

    def execute(self, name: str) -> None:
        if (node := self._node(name)) is None:
            raise self.refusal(f"has no {name} command")
        node.execute()

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """A setting that takes several writes is undone if one of them is refused."""
        self._undo = []
        try:
            yield
        except SettingError:
            for name, value in reversed(self._undo):
                with suppress(*genicam_errors()):
                    self._node(name).value = value
            raise

    def prefer(self, name: str, value: str | bool) -> None:
        """Set a switch if the camera has it, and offers that position."""
        if self.writable(name) and (isinstance(value, bool) or value in self.choices(name)):
            self._write(name, name, value)

    def choose(self, name: str, setting: str, entry: str) -> None:
        self._require(name, setting)
        if entry not in (choices := self.choices(name)):
            raise self.refusal(f"has no {setting} {entry}; choose from: {', '.join(choices)}")
        if (kept := self._write(name, setting, entry)) != entry:
            raise self.refusal(f"did not take {setting} {entry}, and stays at {kept}")

    def set_count(self, name: str, setting: str, count: int, *, snap: bool = True) -> None:
        """Snapping goes down, so that a region that fits the sensor still does."""
        node, count = self._require(name, setting), int(count)
        if self.read(name) == count:
            return
        low, high = self.limits(name)
        snapped = count - (count - low) % max(node.inc, 1) if snap and count > low else count
        if not low <= snapped <= high:
            raise self.refusal(f"{setting} {count} is outside the range {low} to {high}")
        if (kept := self._write(name, setting, snapped)) != snapped:
            raise self.refusal(f"did not take {setting} {snapped}, and stays at {kept}")

    def set_quantity(
        self,
        name: str,
        setting: str,
        value: float,
        unit: str,
        *,
        scale: float = 1,
        slack: float = 0,
    ) -> None:
        """`value` and `slack` are in `unit`, which is `scale` of the node's own units."""
        node = self._require(name, setting)
        low, high = self.limits(name)
        require_range(self.device, setting, value, (low / scale, high / scale), unit)
        wanted = float(value) * scale
        whole = isinstance(node, self._genapi.IInteger)
        if step := node.inc if whole or node.has_inc() else 0:
            wanted = low + min(round((wanted - low) / step), (high - low) // step) * step
        wanted = min(max(wanted, low), high)
        kept = self._write(name, setting, wanted)
        if not math.isclose(kept, wanted, rel_tol=_ROUNDING, abs_tol=slack * scale):
            raise self.refusal(
                f"did not take {setting} {value:g} {unit}, and reports {kept / scale:g} {unit}"
            )

    def _write(self, name: str, setting: str, value: Any) -> Any:
        """Returns what the camera then reports."""
        if (before := self.read(name)) == value:
            return before
        if not self.writable(name):
            raise self.refusal(f"does not let its {setting} be changed from {before}")
        try:
            self._node(name).value = value
        except genicam_errors() as error:
            self.check_link()
            raise self.refusal(f"refuses that {setting} ({reason(error)})") from error
        if before is not None:
            self._undo.append((name, before))
        return value if (after := self.read(name)) is None else after

    def _require(self, name: str, setting: str) -> Any:
        if (node := self._node(name)) is None:
            raise self.refusal(f"has no {setting} setting; leave it out")
        return node

    def _node(self, name: str) -> Any:
        """Whether a node is available can change with the other settings."""
        if name not in self._found:
            names = (name, *_ALIASES.get(name, ()))
            self._found[name] = [self._map.get_node(n) for n in names if self._map.has_node(n)]
        return next(filter(self._genapi.is_available, self._found[name]), None)
