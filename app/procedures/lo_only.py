"""Frames of the LO alone: with the sources off, or with the LO detuned."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

from numpy.typing import NDArray

from .conversation import DeclinedError
from .hold import Hold
from .operator import Request

Way = Literal["sources-off", "detune"]
Grab = Callable[[int], NDArray[Any]]


@contextmanager
def lo_only(hold: Hold, way: Way | None, *, once: bool = False) -> Iterator[Grab]:
    """Yields the function that takes such frames. Without a `way`, the operator chooses.

    An LO that is set by hand is detuned only `once`: for a sweep that would be too much to ask.
    """
    configured = hold.config.calibration.reference
    can_detune = (hold.rig.lo is not None or once) and (way == "detune" or configured != "none")
    if way is None and configured == "detune" and can_detune:
        way = "detune"
    if way == "sources-off":
        yield hold.frames
        return
    text = "Switch off every signal source, and leave the LO on."
    if can_detune:
        text += " If you decline, the LO is detuned instead."
    off, on = Request("sources_off", text), Request("sources_on", "Switch the sources on again.")
    if (way is None or not can_detune) and hold.confirm(off, undo=on):
        with hold.finally_asking(on):
            yield hold.frames
    elif can_detune:
        yield hold.detuned_frames
    else:
        raise DeclinedError("the sources must be off for it (--reference sources-off)")
