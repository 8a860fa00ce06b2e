"""NumPy's .npy files."""

import math
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from .arrays import raw_stack, sliced_stack
from .stack import Stack, require_bytes


def open_npy(path: Path, resources: ExitStack) -> Stack:
    # NumPy remarks on headers that Python 2 wrote, and reads them all the same.
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        first = npy.read_magic(file) == (1, 0)
        header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
        shape, interleaved, dtype = header(file)
        offset = file.tell()
    if not interleaved:
        return raw_stack(path, offset, shape, dtype, resources)

    def take(key: tuple[int | slice, ...]) -> NDArray[Any]:
        # In Fortran order each frame is spread over the whole file.
        return np.array(np.memmap(path, dtype, "r", offset, shape, "F")[key], order="C")

    stack = sliced_stack(path, shape, dtype, take, together=max(shape, default=1))
    require_bytes(path, offset + math.prod(shape) * dtype.itemsize)
    return stack
