"""What a simulated bench is made of, and two ready-made ones."""

import math
from dataclasses import dataclass, field

from .physics.atoms import Vapour
from .physics.constants import SPEED_OF_LIGHT_M_S
from .physics.optics import Optics
from .physics.scene import Source
from .physics.sensor import SensorSpec


@dataclass(frozen=True)
class Setup:
    """The truth about a simulated bench."""

    frequency_hz: float
    """Of the atoms' RF transition."""
    length_m: float
    """Of the cell, which fills the sensor's width."""
    lo_field_v_per_m: float
    """In the cell, when the generator gives `lo_power_dbm`."""
    sources: tuple[Source, ...] = ()
    lo_angle_deg: float = 90.0
    lo_power_dbm: float = -10.0
    wall_reflection: float = 0.0
    """The share of each wave's field that the end wall sends back."""
    vapour: Vapour = field(default_factory=Vapour)
    optics: Optics = field(default_factory=Optics)
    sensor: SensorSpec = field(default_factory=SensorSpec)
    peak_electrons: float = 20_000.0
    """In the brightest pixel of an LO-only frame, at `exposure_s`."""
    exposure_s: float = 0.01
    frame_rate_hz: float = 50.0
    seed: int = 0


def _two_sources(lo_field_v_per_m: float) -> tuple[Source, ...]:
    """The paper's pair at an LO ratio of 20, a little off the LO so that their fringes roll."""
    amplitude = lo_field_v_per_m / 40
    return (
        Source(-30.0, amplitude, phase_rad=0.0, offset_hz=0.7),
        Source(45.0, amplitude, phase_rad=1.0, offset_hz=-0.4),
    )


PRESETS: dict[str, Setup] = {
    # The paper gives no LO strength; at 11.5 mV/m its response is steepest and straightest.
    "paper": Setup(
        frequency_hz=2.03e9,
        length_m=4 * SPEED_OF_LIGHT_M_S / 2.03e9,
        lo_field_v_per_m=11.5e-3,
        sources=_two_sources(11.5e-3),
    ),
    # Rubidium-85, 50D5/2 to 51P3/2. The density gives about the paper's optical depth.
    "cell-75mm": Setup(
        frequency_hz=17.04e9,
        length_m=0.075,
        lo_field_v_per_m=0.18,
        sources=_two_sources(0.18),
        wall_reflection=0.02,
        vapour=Vapour(
            density_per_m3=3e14,
            rf_dipole_c_m=1.335e-26,
            gamma31_rad_s=math.tau * 100e3,
            gamma41_rad_s=math.tau * 100e3,
        ),
        optics=Optics(readout="scattering"),
    ),
}
