"""The one pass over a frame's pixels: column sums, and which columns are clipped."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Flags, Floats
from ..errors import InputError
from ..kernels import kernel, kernel_part
from .region import Region

_NATIVE = (np.dtype(np.uint8), np.dtype(np.uint16), np.dtype(np.float32), np.dtype(np.float64))
_MOST_ROWS_IN_32_BITS = 65_536


def as_pixels(name: str, pixels: ArrayLike, dimensions: tuple[int, ...]) -> NDArray[Any]:
    """Check that `pixels` is a non-empty array of real numbers with one of these ranks."""
    try:
        array = np.asarray(pixels)
    except ValueError as error:
        raise InputError(f"the {name} holds rows or frames of different sizes") from error
    if array.dtype.kind not in "uif":
        raise InputError(f"the {name} must hold real numbers, not {array.dtype}")
    if array.ndim not in dimensions or not array.size:
        forms = {2: "(rows, columns)", 3: "(frames, rows, columns)"}
        wanted = " or ".join(forms[rank] for rank in dimensions)
        raise InputError(f"the {name} must have the shape {wanted}, not {array.shape}")
    return array


def sum_columns(
    frame: NDArray[Any], region: Region, saturation_counts: float | None
) -> tuple[Floats, Flags]:
    """Each of the region's column sums (NaN if not finite), and which hold a clipped pixel."""
    ceiling = float(np.iinfo(frame.dtype).max) if frame.dtype.kind in "ui" else math.inf
    native = frame.dtype.newbyteorder("=")
    frame = np.ascontiguousarray(frame, dtype=native if native in _NATIVE else np.float64).view()
    # Numba compiles writable and read-only arrays separately; this way one version serves both.
    frame.flags.writeable = False
    narrow = frame.dtype.kind == "u" and region.height <= _MOST_ROWS_IN_32_BITS
    totals = np.empty(region.width, dtype=np.uint32 if narrow else np.float64)
    level = math.nan if saturation_counts is None else float(saturation_counts)
    return _sum_columns(frame, region.left, region.top, region.height, totals, level, ceiling)


@kernel
def _sum_columns(
    frame: NDArray[Any],
    left: int,
    top: int,
    height: int,
    totals: NDArray[Any],
    level: float,
    ceiling: float,
) -> tuple[Floats, Flags]:
    width = len(totals)
    highest = np.empty(width, dtype=frame.dtype)
    for column in range(width):
        totals[column], highest[column] = 0, frame[top, left + column]
    for row in range(top, top + height):
        line = frame[row, left : left + width]
        for column in range(width):
            totals[column] += line[column]
            highest[column] = max(highest[column], line[column])
    sums, peaks, clipped = np.empty(width), np.empty(width), np.empty(width, dtype=np.bool_)
    for column in range(width):
        sums[column] = totals[column] if math.isfinite(totals[column]) else math.nan
        peaks[column] = highest[column]
    level = _clipping_level(peaks, ceiling) if math.isnan(level) else level
    for column in range(width):
        clipped[column] = level <= peaks[column] < math.inf
    return sums, clipped


@kernel_part
def _clipping_level(peaks: Floats, ceiling: float) -> float:
    """The level at which these column maxima are clipped; infinite if they are not.

    Clipping shows as the type's own `ceiling` or as a pile-up at the top: a 12-bit camera's
    frames are saved in 16 bits, and a well can fill before the converter does.
    """
    top = below = -math.inf
    at_top = at_below = 0
    for peak in peaks:
        if top < peak < math.inf:
            below, at_below, top, at_top = top, at_top, peak, 0
        elif below < peak < top:
            below, at_below = peak, 0
        at_top += peak == top
        at_below += peak == below
    if at_top == len(peaks):
        piled = top >= 255 and math.log2(top + 1) % 1 == 0
    else:
        # A smooth, noise-free maximum holds up to 2.4 times the columns of the next level.
        piled = at_top >= 8 and at_top > 4 * at_below
    return top if piled or top == ceiling else math.inf
