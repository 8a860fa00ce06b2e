"""Which colour each target is drawn in."""

import itertools
from collections.abc import Sequence

_REACH_DEG = 15.0
_MEMORY_S = 2.0


class Slots:
    """A target keeps the slot of the nearest recent one, so colours survive a change of order."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[float, float]] = {}

    def assign(self, angles_deg: Sequence[float], time_s: float) -> tuple[int, ...]:
        """A different slot for each angle."""
        seen = {slot: at for slot, at in self._seen.items() if time_s - at[1] < _MEMORY_S}
        # Those seen last go first: a source that moved must not fall back into its old slot.
        pairs = sorted(
            (-last_s, abs(angle_deg - last_deg), index, slot)
            for index, angle_deg in enumerate(angles_deg)
            for slot, (last_deg, last_s) in seen.items()
            if abs(angle_deg - last_deg) < _REACH_DEG
        )
        chosen: dict[int, int] = {}
        for *_, index, slot in pairs:
            if index not in chosen and slot not in chosen.values():
                chosen[index] = slot
        for index, angle_deg in enumerate(angles_deg):
            if index not in chosen:
                chosen[index] = next(s for s in itertools.count() if s not in chosen.values())
            seen[chosen[index]] = (angle_deg, time_s)
        self._seen = seen
        return tuple(chosen[index] for index in range(len(angles_deg)))
