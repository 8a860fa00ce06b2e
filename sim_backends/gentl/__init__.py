"""A camera on the wire: a GenTL producer of our own, and the server that feeds it."""

from .build import BuildError, build_producer, find_compiler
from .model import OPTIONAL, CameraModel
from .server import CameraServer

__all__ = [
    "OPTIONAL",
    "BuildError",
    "CameraModel",
    "CameraServer",
    "build_producer",
    "find_compiler",
]
