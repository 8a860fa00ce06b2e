"""The kernel from a frame's column sums to its log ratio."""

import math

import numpy as np

from ..arrays import Flags, Floats
from ..kernels import kernel, kernel_part
from .noise import clipped_mean, roughness

_BINS = 16
# In units of the noise. Pure noise exceeds this spread over 16 bins about once in 10⁸ frames.
_FLAT_BELOW_VARIANCE = 5.0


@kernel_part
def _is_flat(profile: Floats, weights: Floats, squares: Floats) -> bool:
    count = total = 0.0
    low, high = math.inf, -math.inf
    for i in range(len(profile)):
        if weights[i] > 0:
            count, total = count + 1, total + profile[i]
            low, high = min(low, profile[i]), max(high, profile[i])
    width = len(profile) // _BINS
    if low == high or width < 4:
        return low == high
    between = within = 0.0
    for first in range(0, width * _BINS, width):
        members = deviation = 0.0
        for i in range(first, first + width):
            step = profile[i] - total / count if weights[i] > 0 else 0.0
            members, deviation, within = (
                members + weights[i],
                deviation + step,
                within + step * step,
            )
        between += deviation * deviation / max(members, 1.0)
    spread = max(between / (_BINS - 1) / _FLAT_BELOW_VARIANCE, within / count / 2)
    roughness(profile, weights, squares)
    return bool(spread < clipped_mean(squares))


@kernel
def is_flat(profile: Floats, weights: Floats) -> bool:
    """Whether a profile varies along the cell by no more than its own noise explains.

    Each weight is one, or zero to leave a column out.
    """
    return _is_flat(profile, weights, np.empty(len(profile)))


@kernel
def log_ratio(
    sums: Floats, clipped: Flags, known: Floats, read_noise: float, frames: int
) -> tuple[Floats, Floats, Floats, tuple[float, float, float, float, float], bool]:
    """Values, weights, values with NaN where they have no weight, a tally, and flatness.

    The rows of `known` are the dark, the reference, its relative variance, whether it is usable,
    and whether a column holds no stuck pixel. The tally has the shares of columns that are
    clipped, usable, finite and lit, and then the light as a share of the reference's.
    """
    columns, dark, reference = len(sums), known[0], known[1]
    values, weights, shown = np.empty(columns), np.empty(columns), np.empty(columns)
    lit_flags = np.empty(columns)
    cut = usable = finite = lit = light = expected = total = 0.0
    for i in range(columns):
        profile, kept = sums[i] - dark[i], known[3, i] > 0 and not clipped[i]
        cut += clipped[i] and known[4, i] > 0
        usable += kept
        finite += math.isfinite(profile)
        values[i], weights[i], lit_flags[i] = profile, 0.0, 0.0
        if kept and 0 < profile < math.inf:
            lit, light, expected = lit + 1, light + profile, expected + reference[i]
            weights[i] = 1 / ((profile + read_noise) / (profile * profile * frames) + known[2, i])
            lit_flags[i], total = 1.0, total + weights[i]
    flat = _is_flat(sums, lit_flags, shown) or _is_flat(values, lit_flags, shown)

    last = -1
    for i in range(columns):
        shown[i] = math.nan
        if lit_flags[i]:
            values[i] = shown[i] = math.log(values[i] / reference[i])
            weights[i] *= columns / total
            for gap in range(last + 1, i):
                before = values[last] if last >= 0 else values[i]
                values[gap] = before + (values[i] - before) * (gap - last) / (i - last)
            last = i
    for gap in range(last + 1, columns):
        values[gap] = values[last]
    tally = cut / columns, usable / columns, finite / columns, lit / columns, light / expected
    return values, weights, shown, tally, flat
