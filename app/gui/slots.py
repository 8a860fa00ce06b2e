"""Which colour each track is drawn in."""

import itertools

from ..acquisition.results import FrameResult

_MEMORY_S = 3.0


class Slots:
    """Track ids grow for ever and colours are few, so a track that has gone gives its own back."""

    def __init__(self) -> None:
        self._held: dict[int, tuple[int, float]] = {}

    def assign(self, result: FrameResult) -> tuple[int, ...]:
        """A different slot for each target. One without a track goes by its place."""
        tracks = result.tracks or [None] * len(result.targets)
        ids = [track.id if track else -place for place, track in enumerate(tracks)]
        now_s = result.host_time_s
        held = {k: v for k, v in self._held.items() if k in ids or abs(now_s - v[1]) < _MEMORY_S}
        for each in ids:
            if each not in held:
                taken = {slot for slot, _ in held.values()}
                held[each] = next(s for s in itertools.count() if s not in taken), now_s
            held[each] = held[each][0], now_s
        self._held = held
        return tuple(held[each][0] for each in ids)
