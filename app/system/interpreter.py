"""Settings of Python itself, for a process that is Rydscope's own. The library changes none."""

import gc
import sys

_SWITCH_S = 50e-6
_NEW_OBJECTS = 100_000


def take_turns_quickly() -> None:
    """A thread waits this long for each turn at the interpreter. At Python's 5 ms, the window's
    drawing would stop acquisition."""
    sys.setswitchinterval(_SWITCH_S)


def collect_seldom() -> None:
    """The libraries bring a million objects that stay. Searching them for garbage slows the start,
    and later stops every thread for a tenth of a second."""
    gc.set_threshold(_NEW_OBJECTS, 50, 100)
