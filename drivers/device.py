"""What every kind of device has in common."""

from typing import Protocol, TypeVar

StateT_co = TypeVar("StateT_co", covariant=True)


class Device(Protocol[StateT_co]):
    """A device is called from one worker thread, one call at a time.

    Any method may raise `DeviceError`.
    """

    def connect(self) -> str:
        """Open the link and return the device's identity. Called first; changes no setting."""

    def read_state(self) -> StateT_co:
        """Ask the device how it is set. Called after every command and several times a second."""

    def close(self) -> None:
        """Release the link, leaving outputs as they are. Called last; safe to repeat."""
