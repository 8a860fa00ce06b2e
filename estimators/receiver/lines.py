"""Spectral lines in samples that come once a frame, with some frames missing."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats, Indices

_PADDING = 4
# Longer gaps are shortened, which bounds the work and only blurs a line.
_LONGEST_GAP = 64


@dataclass(frozen=True, eq=False)
class Grid:
    """Which frame each sample belongs to."""

    frames: Indices
    period_s: float

    @classmethod
    def of(cls, times_s: Floats) -> "Grid":
        """From at least two rising times."""
        steps_s = np.diff(times_s)
        usual_s = np.partition(steps_s, len(steps_s) // 2)[len(steps_s) // 2]
        steps = np.maximum(np.rint(steps_s / usual_s), 1)
        short = steps <= _LONGEST_GAP
        frames = np.zeros(len(times_s), dtype=np.int64)
        frames[1:] = np.cumsum(np.minimum(steps, _LONGEST_GAP))
        return cls(frames, float(steps_s[short].sum() / steps[short].sum()))

    def spectrum(self, values: Complexes | Floats) -> Complexes:
        """From zero up to one cycle a frame."""
        filled = np.zeros(_PADDING << int(self.frames[-1]).bit_length(), dtype=np.complex128)
        filled[self.frames] = values
        return np.fft.fft(filled)

    def strongest_line(self, values: Complexes) -> tuple[float, float]:
        """Its cycles per frame within ±½, and its share of the power."""
        sizes = np.abs(self.spectrum(values))
        peak = int(sizes.argmax())
        power = float(np.vdot(values, values).real) * len(values)
        return math.remainder(summit(sizes, peak), 1), float(sizes[peak] ** 2 / (power or 1.0))


def summit(sizes: Floats, peak: int) -> float:
    """The cycles per frame at the top of the parabola through a peak and its neighbours."""
    before, top, after = (float(sizes[(peak + step) % len(sizes)]) for step in (-1, 0, 1))
    bend = before - 2 * top + after
    return (peak + ((before - after) / (2 * bend) if bend < 0 else 0.0)) / len(sizes)


def running_mean(values: Complexes, samples: float) -> Complexes:
    """Over about this many samples around each, and fewer at the ends."""
    places, reach = np.arange(len(values)), math.ceil(min(samples / 2, len(values)))
    starts, ends = np.maximum(places - reach, 0), np.minimum(places + reach + 1, len(values))
    totals = np.append(0, np.cumsum(values))
    return np.asarray((totals[ends] - totals[starts]) / (ends - starts))
