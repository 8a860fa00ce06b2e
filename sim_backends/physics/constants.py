"""CODATA 2022. Importing them from SciPy would add a tenth of a second to every start."""

SPEED_OF_LIGHT_M_S = 299_792_458.0
EPSILON_0_F_PER_M = 8.8541878188e-12
HBAR_J_S = 1.0545718176461565e-34
