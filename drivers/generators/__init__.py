"""LO generators, as pymeasure instruments. Each implements `drivers.Generator`."""

from .anapico import AnaPicoGenerator
from .keysight import KeysightGenerator
from .rohde_schwarz import RohdeSchwarzGenerator
from .windfreak import WindfreakGenerator

__all__ = ["AnaPicoGenerator", "KeysightGenerator", "RohdeSchwarzGenerator", "WindfreakGenerator"]
