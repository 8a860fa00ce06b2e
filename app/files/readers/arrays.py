"""Frames from an array on disk, in memory that does not grow with the file."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .stack import Stack, array_stack, frame_key, require_bytes

_LARGEST_BLOCK_BYTES = 64 * 2**20


def raw_stack(
    path: Path, offset: int, shape: Sequence[int], dtype: np.dtype[Any], resources: ExitStack
) -> Stack:
    """Frames that follow one another. A memory map would keep all that was read resident."""
    file = resources.enter_context(path.open("rb"))

    def read(index: int) -> NDArray[Any]:
        frame = np.empty(stack.shape, dtype)
        file.seek(offset + index * frame.nbytes)
        if file.readinto(frame.data) < frame.nbytes:
            raise EOFError("the file has become shorter")
        return frame

    stack = array_stack(path, shape, dtype, read)
    require_bytes(path, offset + math.prod(shape) * dtype.itemsize)
    return stack


def sliced_stack(
    path: Path,
    shape: Sequence[int],
    dtype: np.dtype[Any],
    take: Callable[[tuple[int | slice, ...]], NDArray[Any]],
    together: int = 1,
) -> Stack:
    """Frames by index. Those that are stored `together` are read in one go, as far as they fit."""

    @lru_cache(maxsize=1)
    def block(first: int) -> NDArray[Any]:
        frames = slice(first, min(first + step, stack.count))
        return take(frame_key(shape, frames)).reshape(-1, *stack.shape)

    def read(index: int) -> NDArray[Any]:
        return np.array(block(index - index % step)[index % step], order="C")

    stack = array_stack(path, shape, dtype, read)
    step = max(1, min(together, _LARGEST_BLOCK_BYTES // (math.prod(stack.shape) * dtype.itemsize)))
    return stack
