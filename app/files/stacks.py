"""Stacks of frames in TIFF and .npy files, read one frame at a time."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from ...estimators import size_text
from ..errors import UserError
from .text import file_error

_LARGEST_FRAME_PIXELS = 2**28
_LARGEST_LOADED_BYTES = 4 * 2**30
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@dataclass(frozen=True)
class Stack:
    """Grey frames of one size in an open file."""

    path: Path
    count: int
    shape: tuple[int, int]
    dtype: np.dtype[Any]
    _read: Callable[[int], NDArray[Any]]
    files: tuple[Path, ...] = ()
    """Every file that is read, so that an output never replaces one."""
    length_m: float | None = None
    """The stretch that all columns span, if a profile's positions name a unit of length."""

    def frame(self, index: int) -> NDArray[Any]:
        with _reading(self.path, f"frame {index} cannot be read"):
            return self._read(index)


@contextmanager
def open_stack(path: Path) -> Iterator[Stack]:
    """Open a file by its content, whatever its name ends in."""
    try:
        with path.open("rb") as file:
            head = file.read(6)
    except OSError as error:
        raise file_error(path, error) from error
    with ExitStack() as resources:
        with _reading(path, "the file is damaged or cut short"):
            if head == b"\x93NUMPY":
                stack = _from_array(path, np.load(path, mmap_mode="r", allow_pickle=False))
            elif head[:4] in _TIFF_MARKS:
                stack = _from_tiff(path, resources.enter_context(tifffile.TiffFile(path)))
            else:
                problem = "is neither a TIFF nor a .npy file" if head else "is empty"
                raise UserError(f"{path} {problem}; save the frames as TIFF or .npy")
        if stack.dtype.kind not in "uif":
            raise UserError(f"{path} holds {stack.dtype} values; frames must be real numbers")
        if math.prod(stack.shape) > _LARGEST_FRAME_PIXELS:
            raise UserError(f"{path}: frames of {size_text(stack.shape)} exceed 268 megapixels")
        yield replace(stack, files=(path,))


def load_stack(path: Path) -> NDArray[Any]:
    """A whole file as (frames, rows, columns), for references and darks."""
    with open_stack(path) as stack:
        if stack.count * math.prod(stack.shape) * stack.dtype.itemsize > _LARGEST_LOADED_BYTES:
            raise UserError(f"{path} holds over 4 GB; a few dozen frames make a good reference")
        frames = np.empty((stack.count, *stack.shape), dtype=stack.dtype)
        for index in range(stack.count):
            frames[index] = stack.frame(index)
        return frames


def _from_array(path: Path, array: NDArray[Any]) -> Stack:
    if array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    if array.ndim > 2 and array.shape[-1] in (3, 4):
        raise _colour_error(path)
    if array.ndim < 2 or not array.size or sum(size > 1 for size in array.shape[:-2]) > 1:
        raise UserError(
            f"{path} holds an array of shape {array.shape}; "
            "it must be (rows, columns) or (frames, rows, columns)"
        )
    frames = array.reshape(-1, *array.shape[-2:])
    shape = (frames.shape[1], frames.shape[2])
    return Stack(path, len(frames), shape, frames.dtype, lambda index: np.array(frames[index]))


def _from_tiff(path: Path, tiff: tifffile.TiffFile) -> Stack:
    pages = [page for page in (each.aspage() for each in tiff.pages) if not page.is_reduced]
    if not pages:
        raise UserError(f"{path} holds no image")
    first, series = pages[0], tiff.series[0]
    if sum(size > 1 for size in series.shape) > 3 and first.samplesperpixel == 1:
        raise UserError(f"{path} is a hyperstack {series.shape}; save one channel over time")
    if first.samplesperpixel > 1:
        # tifffile stores a stack of three or four grey frames as one planar colour image.
        if tiff.is_shaped and series.axes == "SYX" and len(pages) == 1:
            return _from_array(path, series.asarray())
        raise _colour_error(path)
    if len(pages) == 1 and series.size > first.size:
        # ImageJ describes only the first frame of a large stack; the rest follow it directly.
        return _from_array(path, tifffile.memmap(path, mode="r"))
    for index, page in enumerate(pages):
        if page.shape != first.shape or page.dtype != first.dtype:
            raise UserError(
                f"{path}: frame {index} is {page.dtype} {page.shape}, but frame 0 is "
                f"{first.dtype} {first.shape}; all frames must be alike"
            )
    shape = (first.imagelength, first.imagewidth)
    return Stack(
        path, len(pages), shape, np.dtype(first.dtype), lambda i: pages[i].asarray().reshape(shape)
    )


def _colour_error(path: Path) -> UserError:
    return UserError(f"{path} holds colour images; save the camera's raw grey frames")


class _Complaints(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.errors: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            self.errors.append(record.getMessage())


@contextmanager
def _reading(path: Path, problem: str) -> Iterator[None]:
    """Turn a reader's failure into a message.

    Of a file that is cut short, tifffile only logs an error and returns the frames before it.
    """
    complaints, logger = _Complaints(), logging.getLogger("tifffile")
    logger.addHandler(complaints)
    try:
        yield
    except UserError:
        raise
    except Exception as error:  # Decoders raise anything at all on damaged data.
        raise UserError(f"{path}: {problem} ({error})") from error
    finally:
        logger.removeHandler(complaints)
    if complaints.errors:
        raise UserError(f"{path}: {problem} ({complaints.errors[0]})")
