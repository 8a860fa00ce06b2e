"""Laser controllers, as pymeasure instruments. Each implements `drivers.Laser`."""

from .thorlabs import ThorlabsLaser
from .toptica import TopticaLaser

__all__ = ["ThorlabsLaser", "TopticaLaser"]
