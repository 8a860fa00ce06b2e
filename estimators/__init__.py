"""Arrays in, angles out. No files, threads or Qt, and no knowledge of the simulator."""

from .analyzer import DEFAULT_METHOD, METHODS, Analyzer
from .errors import BadReferenceError, InputError
from .frames.region import Region, size_text
from .geometry import Geometry
from .ise.channels import ChannelPlan
from .results import WARNINGS, Fringe, Notice, Result, Status, Target
from .sinusoids import SinusoidFit, fit_sinusoids
from .spectrum import SPECTRUM_ANGLES_DEG

__all__ = [
    "DEFAULT_METHOD",
    "METHODS",
    "SPECTRUM_ANGLES_DEG",
    "WARNINGS",
    "Analyzer",
    "BadReferenceError",
    "ChannelPlan",
    "Fringe",
    "Geometry",
    "InputError",
    "Notice",
    "Region",
    "Result",
    "SinusoidFit",
    "Status",
    "Target",
    "fit_sinusoids",
    "size_text",
]
