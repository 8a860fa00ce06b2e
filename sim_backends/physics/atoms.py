"""The four-level ladder: ground, intermediate and two Rydberg states.

This is the paper's full weak-probe susceptibility, with its conventions: the prefactor has a
2π that the usual SI form lacks, and each γ is a coherence decay rate.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .constants import EPSILON_0_F_PER_M, HBAR_J_S

# Keeps χ from being 0/0 when undamped Rydberg states sit exactly on resonance.
_LEAST_DECAY_RAD_S = 1e-9


@dataclass(frozen=True)
class Vapour:
    """The atoms, and how the three fields are tuned to them. Defaults: the paper's Table I."""

    density_per_m3: float = 4.13e13
    probe_wavelength_m: float = 780.24e-9
    probe_dipole_c_m: float = 1.06e-29
    rf_dipole_c_m: float = 7.85e-26
    gamma21_rad_s: float = math.tau * 6.066e6
    gamma31_rad_s: float = 0.0
    gamma41_rad_s: float = 0.0
    coupling_rabi_rad_s: float = math.tau * 40e6
    probe_detuning_rad_s: float = 0.0
    coupling_detuning_rad_s: float = math.tau * 10e3
    rf_detuning_rad_s: float = 0.0

    def susceptibility(self, field_v_per_m: ArrayLike) -> NDArray[np.complex128]:
        """χ at the probe wavelength, in an RF field of the given amplitude."""
        two_photon = self.probe_detuning_rad_s + self.coupling_detuning_rad_s
        three_photon = two_photon + self.rf_detuning_rad_s
        level2 = complex(self.gamma21_rad_s, -self.probe_detuning_rad_s)
        level3 = complex(max(self.gamma31_rad_s, _LEAST_DECAY_RAD_S), -two_photon)
        level4 = complex(max(self.gamma41_rad_s, _LEAST_DECAY_RAD_S), -three_photon)

        rf_rabi = np.asarray(field_v_per_m, dtype=float) * (self.rf_dipole_c_m / HBAR_J_S)
        dressed3 = level3 + rf_rabi**2 * (0.25 / level4)
        dressed2 = level2 + 0.25 * self.coupling_rabi_rad_s**2 / dressed3
        strength = (
            math.tau
            * self.density_per_m3
            * self.probe_dipole_c_m**2
            / (EPSILON_0_F_PER_M * HBAR_J_S)
        )
        return np.asarray(1j * strength / dressed2, dtype=np.complex128)

    def absorption_per_m(self, field_v_per_m: ArrayLike) -> NDArray[np.float64]:
        """The probe's power absorption coefficient α."""
        return math.tau / self.probe_wavelength_m * self.susceptibility(field_v_per_m).imag
