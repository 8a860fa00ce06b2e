"""GenICam cameras, through harvesters and the vendor's GenTL producer."""

from .camera import GenICamCamera
from .producers import FoundCamera, find_cameras, installed_producers

__all__ = ["FoundCamera", "GenICamCamera", "find_cameras", "installed_producers"]
