"""What every kind of device has in common."""

from typing import Protocol, TypeVar

StateT_co = TypeVar("StateT_co", covariant=True)


class Device(Protocol[StateT_co]):
    """A device is called from one worker thread, one call at a time.

    Any method may raise `DeviceError`, and does so within two seconds of the device falling
    silent. After any but a `SettingError`, the link is closed and opened again.
    """

    def connect(self) -> str:
        """Open the link and return the device's identity. Changes no setting.

        Called first, and again after `close` until a device that was lost is back.
        """

    def read_state(self) -> StateT_co:
        """Ask the device how it is set. Called after every command and several times a second."""

    def close(self) -> None:
        """Release the link, even a broken one, leaving outputs as they are. Safe to repeat."""
