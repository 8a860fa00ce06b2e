"""What Rydscope asks of a camera, an LO generator and a laser."""

from .camera import AdjustableCamera, Camera, CameraState, Frame, Trigger
from .device import Device
from .errors import DeviceError, SettingError, require_range
from .generator import Generator, GeneratorState
from .laser import Laser, LaserState

__all__ = [
    "AdjustableCamera",
    "Camera",
    "CameraState",
    "Device",
    "DeviceError",
    "Frame",
    "Generator",
    "GeneratorState",
    "Laser",
    "LaserState",
    "SettingError",
    "Trigger",
    "require_range",
]
