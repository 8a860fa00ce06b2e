"""What the kernels pass around: a frame's problem, and a fit as one flat array.

Position is t, from −1 to 1 across the region, so a fringe of frequency f has f/π cycles.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices
from ..kernels import kernel

Singles = NDArray[np.float32]

# How the atoms and the readout turn the field into light.
LINEAR = 0
PROBE = 1  # Tied terms, through absorption alone.
LOCAL = 2  # Tied terms, with light that follows the local field too.
EXACT = 3  # Curves from an LO sweep.

MOST_BASELINE = 7
MOST_CORRECTIONS = 10
MOST_FRINGES = 12

# The slots of a fit. The baseline's coefficients come first.
MIX = MOST_BASELINE  # ψ: the response is cos ψ locally, and κ·sin ψ integrated.
SCALE = MIX + 1  # ε: the signal is ε·w times the LO.
LOCAL_2, INTEGRATED_2, LOCAL_3, INTEGRATED_3 = range(SCALE + 1, SCALE + 5)
CORRECTIONS = INTEGRATED_3 + 1  # Of the measured curves, in units of their uncertainty.
BLUR = CORRECTIONS + MOST_CORRECTIONS
WALL = BLUR + 1  # The complex depth of the LO's standing wave.
FRINGES = WALL + 2  # For each: frequency, complex depth, complex depth of its mirror.
STRIDE = 5
PARAMETERS = FRINGES + STRIDE * MOST_FRINGES
COUNT, MODE, CHI2, PENALTY, OCCAM, FREEDOM = range(PARAMETERS, PARAMETERS + 6)
SLOTS = FREEDOM + 1

MOST_WAVES = 2 * MOST_FRINGES + 1
# Rows of `Work.fits`, by who uses them.
FOR_STEP, FOR_VECTOR, FOR_START, FOR_VARIANT, FOR_CHANGE, FOR_DOUBTS, HELD, SPARE_FITS = range(8)
# Rows of `Work.scratch`: one for each slot before the wall's, and then these many.
SPARE_ROWS = 8


class Problem(NamedTuple):
    """Everything but the frame."""

    t: Floats
    """The bins' centres, equally spaced."""
    box: float
    """Averaging over a bin adds this share of the second difference."""
    baseline: Floats
    """(terms, bins)."""
    baseline_precision: Floats
    kappa: float
    """The carrier's wavenumber, as a frequency in t."""
    grid: Floats
    """The frequencies at which new fringes are looked for, ascending."""
    grid_waves: Singles
    """From `wave_table`."""
    two_sided_below: float
    """A slower fringe may come from either side of the LO."""
    wall_frequency: float
    """Zero without a wall."""
    wall_depth: complex
    curves: Floats
    """(2 + 2·corrections, field steps): the local response and the slope, then their corrections.

    Empty without a sweep.
    """
    field_step: float
    local_gain: float
    integrated_gain: float
    """The curves' derivatives at the LO's own field."""
    most_blur: float
    threshold: float
    """The χ² that a fringe must explain."""


class Work(NamedTuple):
    """A frame's bins, and room for everything that is computed from them."""

    data: Floats
    roots: Floats
    """One over each bin's standard deviation; zero for a bin that is left out."""
    model: Floats
    jacobian: Floats
    """(parameters, bins)."""
    waves: Floats
    """(waves, cosine and sine, bins)."""
    field: Floats
    """(real and imaginary, bins): the signal w."""
    slopes: Floats
    """(4, bins): how the local and the integrated distortion follow Re w and Im w."""
    rows: Indices
    """Where each bin lies on the measured curves."""
    scratch: Floats
    lines: Floats
    basis: Singles
    """The scan's rows by bin, in both precisions."""
    changes: Singles
    """Like `Problem.grid_waves`, with the distortion that each wave would add."""
    products: Singles
    """Of the scan's rows with each wave."""
    priors: Floats
    """(mean, Gaussian precision and heavy-tailed precision; parameters)."""
    free: Indices
    """The slots that are fitted."""
    normal: Floats
    """The normal matrix; then its right-hand side; then the last gradient, through the factor."""
    factor: Floats
    fits: Floats
    """(SPARE_FITS, SLOTS): room for trials, and the fit that model and Jacobian belong to."""
    peaks: Floats
    """(gain and depth, frequencies of the grid): the last scan."""
    steps: Indices
    """How many steps the solver has taken on this frame, and how many bins the last scan used."""


def wave_table(grid: Floats, t: Floats) -> Singles:
    """(bins, every cosine and then every sine). Zeros round both sizes up to whole vectors."""
    table = np.zeros((len(t) + -len(t) % 4, 2, len(grid) + -len(grid) % 16), np.float32)
    phases = np.outer(t, grid)
    table[: len(t), 0, : len(grid)], table[: len(t), 1, : len(grid)] = (
        np.cos(phases),
        np.sin(phases),
    )
    return table.reshape(len(table), -1)


@kernel
def new_work(problem: Problem, data: Floats, roots: Floats) -> Work:
    bins, (rounded, waves) = len(data), problem.grid_waves.shape
    fits = np.empty((SPARE_FITS, SLOTS))
    fits[HELD, COUNT] = -1
    return Work(
        data,
        roots,
        np.empty(bins),
        np.empty((PARAMETERS, bins)),
        np.empty((MOST_WAVES, 2, bins)),
        np.empty((2, bins)),
        np.empty((4, bins)),
        np.empty(bins, dtype=np.int64),
        np.empty((WALL + SPARE_ROWS, bins)),
        np.empty((PARAMETERS + 1, bins)),
        np.empty((PARAMETERS + 2, rounded), np.float32),
        np.empty((rounded if len(problem.curves) else 0, waves), np.float32),
        np.empty((PARAMETERS + 8, waves), np.float32),
        np.empty((3, PARAMETERS)),
        np.empty(PARAMETERS, dtype=np.int64),
        np.empty((PARAMETERS + 2, PARAMETERS + 4)),
        np.empty((PARAMETERS, PARAMETERS)),
        fits,
        np.empty((2, len(problem.grid))),
        np.zeros(2, dtype=np.int64),
    )
