"""What Rydscope asks of a camera, an LO generator and a laser."""

from .camera import Camera, CameraState, Frame
from .device import Device
from .errors import DeviceError, SettingError, require_range
from .generator import Generator, GeneratorState
from .laser import Laser, LaserState

__all__ = [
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
    "require_range",
]
