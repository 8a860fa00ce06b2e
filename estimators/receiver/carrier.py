"""The frequency at which a plain or a phase-keyed carrier turns."""

import cmath
import math

import numpy as np

from ..arrays import Complexes, Floats
from .lines import Grid

# The share of the power that a line must hold, and the least that neighbours must agree.
_LINE_SHARE = 0.3
_LEAST_COHERENCE = 0.7
# Among n samples of noise, the strongest line seldom holds more than this over n.
_NOISE_LINE = 7.5


def carrier_offset_hz(times_s: Floats, iq: Complexes) -> float | None:
    """Within half the frame rate. None if the phase follows no carrier.

    The fourth power has no QPSK or BPSK left in it, but gives the frequency only to a quarter of
    the frame rate. Neighbours, which mostly share a symbol, tell which quarter.
    """
    grid = Grid.of(times_s)
    sizes = np.abs(iq)
    unit = iq / np.maximum(sizes, 1e-300)
    steps = (unit[1:] * unit[:-1].conj())[np.diff(grid.frames) == 1]
    step = complex(steps.mean())
    coarse = cmath.phase(step) / math.tau
    needed = max(_LINE_SHARE, _NOISE_LINE / len(iq))

    # An exposure that spans two symbols has a smaller size and a false phase.
    full = np.partition(sizes, 3 * len(sizes) // 4)[3 * len(sizes) // 4]
    square = (unit * np.minimum(sizes / full, 1)) ** 2
    fourfold, share = grid.strongest_line(square * square)
    if share > needed and abs(step) > 1.5 / math.sqrt(len(steps)):
        cycles = math.remainder(coarse + math.remainder(fourfold / 4 - coarse, 1 / 4), 1)
    else:
        cycles, share = grid.strongest_line(unit)
        if share <= needed:
            # A moving source has no sharp line, but its phase still turns smoothly.
            if abs(step) < max(_LEAST_COHERENCE, 2.4 / math.sqrt(len(steps))):
                return None
            cycles = coarse
    return cycles / grid.period_s
