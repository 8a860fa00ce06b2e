"""Which fitted fringes are sources, and what must be said about them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

# Shares of the strongest signal below which a fringe is put down to an imperfect model:
# anywhere, and within a cycle of a stronger fringe, where an uneven response leaves side bands.
_DYNAMIC_RANGE = 0.005
_SIDE_BAND = 0.04
_MIRROR_SHARE = 0.3


@dataclass(frozen=True)
class Found:
    """A fitted fringe. Frequencies are in t, so π is one cycle across the region."""

    index: int
    frequency: float
    depth: complex
    signal: complex
    """In proportion to the source's field."""
    covariances: tuple[float, ...]
    """Of the frequency with every fringe's, by index."""

    @property
    def sigma(self) -> float:
        return math.sqrt(max(self.covariances[self.index], 0.0))

    @property
    def blind(self) -> bool:
        """Under half a cycle, or so uncertain that a bent baseline would do as well."""
        return abs(self.frequency) < min(max(math.pi / 2, 5 * self.sigma), 1.5 * math.pi)


def detection_threshold(band: float, false_alarm: float) -> float:
    """The χ² that noise exceeds somewhere in the band with this probability: Rice's formula."""
    threshold = -2 * math.log(false_alarm)
    for _ in range(8):
        crossings = 1 + band / math.sqrt(3) * math.sqrt(threshold / math.tau)
        threshold = 2 * math.log(crossings / false_alarm)
    return threshold


def is_ghost(fringe: Found, everything: Sequence[Found], distortion: float) -> bool:
    """Whether a fringe is no stronger than what the model leaves of the others' distortion."""
    size = abs(fringe.signal)
    stronger = [each for each in everything if abs(each.signal) > size]
    if not stronger:
        return False
    strongest = max(abs(each.signal) for each in stronger)
    if size < strongest * (_DYNAMIC_RANGE + min(distortion, 0.6) ** 3):
        return True
    for other in stronger:
        beside = abs(abs(other.frequency) - abs(fringe.frequency)) < math.pi
        if beside and size < _SIDE_BAND * abs(other.signal):
            return True
    for first, second in itertools.combinations_with_replacement(stronger, 2):
        product = min(distortion, 0.6) * abs(first.signal * second.signal) / strongest
        for mixed in (first.frequency + second.frequency, first.frequency - second.frequency):
            near = abs(abs(mixed) - abs(fringe.frequency)) < math.pi / 3 + 2 * fringe.sigma
            if near and size < product:
                return True
    return False


def pair_warnings(found: Sequence[Found], wall_frequency: float) -> list[str]:
    """`unresolved` and `mirror`. A source's mirror image at −θ is as far below the wall's frequency."""
    warnings = []
    for first, second in itertools.combinations((f for f in found if not f.blind), 2):
        variance = first.sigma**2 + second.sigma**2
        apart = abs(abs(first.frequency) - abs(second.frequency))
        shared = math.copysign(2, first.frequency * second.frequency)
        blur = math.sqrt(max(variance - shared * first.covariances[second.index], 0.0))
        if apart < math.pi and apart < 4 * blur:
            warnings.append("unresolved")
        weaker, stronger = sorted((abs(first.signal), abs(second.signal)))
        miss = abs(first.frequency + second.frequency - wall_frequency)
        if weaker < _MIRROR_SHARE * stronger and miss < 0.2 + 3 * math.sqrt(variance):
            warnings.append("mirror")
    return warnings
