"""Frame ids that only rise, from a camera's counter that wraps, restarts or is missing."""

_COUNTER_BITS = (8, 16, 24, 32, 64)


class FrameIds:
    """The first frame is number 0, and a gap is a frame that was lost."""

    def __init__(self) -> None:
        self._id = -1
        self._counter: int | None = None

    def restart(self) -> None:
        """Some cameras count anew in each acquisition, and some go on."""
        self._counter = None

    def next(self, counter: int | None, damaged: int = 0) -> int:
        """`damaged` frames have come since the last one: all that is known without a counter."""
        step = 0 if counter is None or self._counter is None else _step(self._counter, counter)
        self._id += step or 1 + damaged
        self._counter = counter
        return self._id


def _step(last: int, counter: int) -> int:
    """0 if the counter says nothing: it stands still, or has jumped back."""
    if counter >= last:
        return counter - last
    bits = next(each for each in _COUNTER_BITS if last < 1 << each)
    # GigE Vision's 16-bit counter leaves out 0.
    step = (1 << bits) - last + counter - (bits == 16 and counter > 0)
    return step if step < min(1 << bits - 1, 1 << 20) else 0
