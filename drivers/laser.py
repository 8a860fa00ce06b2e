"""The protocol of the probe and coupling lasers."""

from dataclasses import dataclass
from typing import Protocol

from .device import Device


@dataclass(frozen=True)
class LaserState:
    """A laser's read-back. None stands for a value that the controller does not have."""

    emission_on: bool
    current_a: float | None = None
    piezo_v: float | None = None
    locked: bool | None = None


class Laser(Device[LaserState], Protocol):
    """Every setter is called only at the user's explicit request: a lost lock costs an hour."""

    def set_emission(self, on: bool) -> None:
        """Switch the light."""

    def set_current(self, current_a: float) -> None:
        """Set the diode current."""

    def set_piezo(self, piezo_v: float) -> None:
        """Set the voltage that tunes the laser while it is unlocked."""

    def set_lock(self, on: bool) -> None:
        """Close or open the frequency lock."""
