"""The one pass over a frame's pixels: column sums, and which columns are clipped."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Flags, Floats
from ..kernels import kernel
from ..errors import InputError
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


def sum_columns(frame: NDArray[Any], region: Region) -> tuple[Floats, Floats]:
    """The sum and the maximum of each of the region's columns."""
    native = frame.dtype.newbyteorder("=")
    frame = np.ascontiguousarray(frame, dtype=native if native in _NATIVE else np.float64).view()
    # Numba compiles writable and read-only arrays separately; this way one version serves both.
    frame.flags.writeable = False
    narrow = frame.dtype.kind == "u" and region.height <= _MOST_ROWS_IN_32_BITS
    sums = np.zeros(region.width, dtype=np.uint32 if narrow else np.float64)
    peaks = frame[region.top, region.left : region.left + region.width].copy()
    _accumulate(frame, region.left, region.top, region.height, sums, peaks)
    return sums.astype(np.float64), peaks.astype(np.float64)


@kernel
def _accumulate(
    frame: NDArray[Any], left: int, top: int, height: int, sums: NDArray[Any], peaks: NDArray[Any]
) -> None:
    width = len(sums)
    for row in range(top, top + height):
        line = frame[row, left : left + width]
        for column in range(width):
            sums[column] += line[column]
            peaks[column] = max(peaks[column], line[column])


def clipped_columns(peaks: Floats, dtype: np.dtype[Any], saturation_counts: float | None) -> Flags:
    """Which columns hold a clipped pixel, given each column's maximum.

    Without a stated level, clipping shows as the type's own maximum or as a pile-up at the top:
    a 12-bit camera's frames are saved in 16 bits, and a well can fill before the converter does.
    """
    if saturation_counts is not None:
        return peaks >= saturation_counts
    top = np.max(peaks, initial=-np.inf, where=np.isfinite(peaks))
    at_top: Flags = peaks == top
    if dtype.kind in "ui" and top == np.iinfo(dtype).max:
        return at_top
    count = np.count_nonzero(at_top)
    if 8 <= count < len(peaks):
        next_level = np.max(peaks, initial=-np.inf, where=peaks < top)
        # A smooth, noise-free maximum holds up to 2.4 times the columns of the next level.
        if count > 4 * np.count_nonzero(peaks == next_level):
            return at_top
    elif count == len(peaks) and top >= 255 and np.log2(top + 1).is_integer():
        return at_top
    return np.zeros(len(peaks), dtype=np.bool_)
