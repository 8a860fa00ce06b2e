"""The kernel from a frame's column sums to its log ratio."""

import math

import numpy as np

from ..arrays import Flags, Floats
from ..kernels import brief_kernel, kernel_part
from ..vectors import log1p
from .noise import clipped_mean, roughness

_BINS = 16
# In units of the noise. Pure noise exceeds this spread over 16 bins about once in 10⁸ frames.
_FLAT_BELOW_VARIANCE = 5.0
# As an excess over the expected light: the least that still has a logarithm.
_DIMMEST = 1e-15 - 1


@kernel_part
def _is_flat(profile: Floats, weights: Floats, squares: Floats) -> bool:
    first = 0
    while first < len(profile) and not weights[first] > 0:
        first += 1
    if first == len(profile):
        return False
    origin, count, total, others = profile[first], 0.0, 0.0, 0
    for i in range(len(profile)):
        step = profile[i] - origin
        step = step if weights[i] > 0 else 0.0
        count, total, others = count + weights[i], total + step, others + (step != 0)
    width, mean = len(profile) // _BINS, origin + total / count
    if not others or width < 4:
        return not others
    between = within = 0.0
    for first in range(0, width * _BINS, width):
        part, kept = profile[first : first + width], weights[first : first + width]
        members = deviation = 0.0
        for i in range(width):
            step = part[i] - mean
            step = step if kept[i] > 0 else 0.0
            members, deviation, within = members + kept[i], deviation + step, within + step * step
        between += deviation * deviation / max(members, 1.0)
    spread = max(between / (_BINS - 1) / _FLAT_BELOW_VARIANCE, within / count / 2)
    roughness(profile, weights, squares)
    return bool(spread < clipped_mean(squares))


@brief_kernel
def is_flat(profile: Floats, weights: Floats) -> bool:
    """Whether a profile varies along the cell by no more than its own noise explains.

    Each weight is one, or zero to leave a column out.
    """
    return _is_flat(profile, weights, np.empty(len(profile)))


@kernel_part
def _interpolate_gaps(values: Floats, weights: Floats) -> None:
    last = -1
    for i in range(len(values)):
        if weights[i]:
            for gap in range(last + 1, i):
                before = values[last] if last >= 0 else values[i]
                values[gap] = before + (values[i] - before) * (gap - last) / (i - last)
            last = i
    for gap in range(last + 1, len(values)):
        values[gap] = values[last]


@brief_kernel
def log_ratio(
    sums: Floats, clipped: Flags, known: Floats, read_noise: float, frames: int
) -> tuple[Floats, Floats, Floats, tuple[float, float, float, float, float], bool]:
    """Values, weights, values with NaN where they have no weight, a tally, and flatness.

    The rows of `known` are the dark, the reference, its relative variance, whether it is usable,
    and whether a column holds no stuck pixel. The tally has the shares of columns that are
    clipped, usable, finite and lit, and then the light as a share of the reference's.
    """
    columns, dark, reference, variances = len(sums), known[0], known[1], known[2]
    is_usable, is_loose = known[3], known[4]
    values, weights, shown = np.empty(columns), np.empty(columns), np.empty(columns)
    lit_flags = np.empty(columns)
    cut = usable = finite = 0
    for i in range(columns):
        profile, kept = sums[i] - dark[i], (is_usable[i] > 0) & (not clipped[i])
        cut += clipped[i] & (is_loose[i] > 0)
        usable += kept
        finite += abs(profile) < math.inf
        values[i], lit_flags[i] = (
            profile,
            1.0 if kept & (profile > 0) & (profile < math.inf) else 0.0,
        )
    flat = _is_flat(sums, lit_flags, shown) or _is_flat(values, lit_flags, shown)

    lit = light = expected = total = 0.0
    for i in range(columns):
        profile, flag = values[i], lit_flags[i]
        profile = profile if flag else 1.0
        square = profile * profile * frames
        weights[i] = flag * square / (profile + read_noise + square * variances[i])
        lit, light, expected = lit + flag, light + flag * profile, expected + flag * reference[i]
        total += weights[i]
    # About the frame's own level, the logarithms are small and so are quick.
    level = light / expected if lit else 1.0
    for i in range(columns):
        excess = values[i] / (level * reference[i]) - 1
        shown[i] = (excess if excess > _DIMMEST else _DIMMEST) if lit_flags[i] else 0.0
    log1p(values, shown)
    offset, scale = math.log(level), columns / total
    for i in range(columns):
        value = values[i] + offset
        values[i], weights[i], shown[i] = (
            value,
            weights[i] * scale,
            value if lit_flags[i] else math.nan,
        )
    if 0 < lit < columns:
        _interpolate_gaps(values, lit_flags)
    tally = cut / columns, usable / columns, finite / columns, lit / columns, light / expected
    return values, weights, shown, tally, flat
