"""The protocol of the probe and coupling lasers."""

from dataclasses import dataclass, field
from typing import Protocol

from .device import Device


@dataclass(frozen=True)
class LaserState:
    """A laser's read-back. None stands for a value that the controller does not have."""

    emission_on: bool
    current_a: float | None = None
    piezo_v: float | None = None
    locked: bool | None = None
    temperature_c: float | None = None
    """The set point, as `current_a` and `piezo_v` are."""
    actual_temperature_c: float | None = None
    interlock_open: bool | None = None
    problems: tuple[str, ...] = ()
    """What the controller says is wrong with it. Empty if it is healthy."""
    piezo_range_v: tuple[float, float] | None = field(default=None, compare=False)
    """With it, a scan that is too wide is refused before the laser leaves its lock."""


class Laser(Device[LaserState], Protocol):
    """Every setter is called only at the user's explicit request: a lost lock costs an hour.

    A controller that lacks a setting raises `SettingError`.
    """

    def set_emission(self, on: bool) -> None:
        """Switch the light."""

    def set_current(self, current_a: float) -> None:
        """Set the diode current."""

    def set_temperature(self, temperature_c: float) -> None:
        """Set the diode's temperature."""

    def set_piezo(self, piezo_v: float) -> None:
        """Set the voltage that tunes the laser while it is unlocked."""

    def set_lock(self, on: bool) -> None:
        """Close or open the frequency lock."""
