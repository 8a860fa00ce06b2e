"""A target as the tracker sees it: placed by the sine of its angle, in which noise is even."""

import cmath
import math
from typing import NamedTuple

from ..geometry import Geometry
from ..results import Target

_LEAST_SIGMA = 1e-9
_LEAST_AMPLITUDE = 1e-15


class Sighting(NamedTuple):
    sine: float
    variance: float | None
    """Of the sine. None if the method gives none."""
    level: float
    """ln(amplitude)."""
    log_fringe: float
    """ln|Δk|, but for a constant."""
    iq: complex

    @classmethod
    def of(cls, target: Target, geometry: Geometry) -> "Sighting":
        sine = math.sin(math.radians(target.angle_deg))
        from_lo = sine - math.sin(math.radians(geometry.lo_angle_deg))
        variance = None
        if target.sigma_deg is not None and math.isfinite(target.sigma_deg):
            variance = max(_sigma_of_sine(target.angle_deg, target.sigma_deg), _LEAST_SIGMA) ** 2
        amplitude = max(abs(target.amplitude), _LEAST_AMPLITUDE)
        # The fringe is cos(k·(sin θ − sin θ₀)·x + phase), which a target states with |Δk|.
        iq = cmath.rect(amplitude, target.phase_rad if from_lo > 0 else -target.phase_rad)
        return cls(sine, variance, math.log(amplitude), math.log(abs(from_lo) + 1e-3), iq)


def as_angle(sine: float, variance: float) -> tuple[float, float]:
    """The angle and its uncertainty in degrees, the latter defined as in `Geometry.sigma_deg`."""
    size, reach = min(abs(sine), 1.0), 2 * math.sqrt(variance)
    angle = math.asin(size)
    outer, inner = math.asin(min(size + reach, 1.0)), math.asin(max(size - reach, -1.0))
    sigma = max(outer - angle, angle - inner) / 2
    return math.degrees(math.copysign(angle, sine)), math.degrees(sigma)


def _sigma_of_sine(angle_deg: float, sigma_deg: float) -> float:
    angle, reach = math.radians(abs(angle_deg)), math.radians(2 * sigma_deg)
    end = angle + reach if angle + reach < math.pi / 2 - 1e-6 else max(angle - reach, -math.pi / 2)
    return abs(math.sin(end) - math.sin(angle)) / 2
