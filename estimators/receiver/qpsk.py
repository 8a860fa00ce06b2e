"""QPSK symbols from a track's baseband samples, with no training sequence."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats, Indices
from ..errors import InputError
from .carrier import carrier_offset_hz
from .clock import LEAST_FRAMES_PER_SYMBOL, symbol_clock
from .lines import Grid, running_mean

ERASED = -1
"""Stands for a symbol during which the track had no sample."""

_LEAST_SAMPLES = 32
# The carrier's phase is taken to be steady over this many samples.
_STEADY_SAMPLES = 64
_STRETCH_SAMPLES = 256
_MOST_FRAMES_PER_SAMPLE = 100


@dataclass(frozen=True, eq=False)
class Message:
    """What one source sent. Symbol n has the phase 45° + n·90°."""

    symbols: Indices
    """0 to 3, or `ERASED`. Nothing in QPSK marks phase zero, so all may be off by one constant."""
    points: Complexes
    """The constellation: a point of about unit size for each symbol, NaN if it is erased."""
    times_s: Floats
    """The middle of each symbol."""
    symbol_rate_hz: float
    offset_hz: float
    """The carrier's frequency less the LO's."""

    @property
    def steps(self) -> Indices:
        """The quarter turns from each symbol to the next. These have no unknown constant."""
        known = (self.symbols[1:] != ERASED) & (self.symbols[:-1] != ERASED)
        return np.where(known, np.diff(self.symbols) % 4, ERASED)

    @property
    def error_vector(self) -> float:
        """The points' RMS distance from their symbols. Above about 0.3, expect wrong symbols."""
        known = self.symbols != ERASED
        misses = self.points[known] - np.exp(0.5j * math.pi * (self.symbols[known] + 0.5))
        return math.sqrt(np.mean(np.abs(misses) ** 2))


def demodulate_qpsk(
    times_s: Sequence[float] | Floats,
    iq: Sequence[complex | None] | Complexes,
    symbol_rate_hz: float | None = None,
) -> Message:
    """Recover the carrier, the symbol clock and the symbols of one track.

    Frames without a sample may be left out, or hold None or NaN. The symbol rate is found unless
    it is given. Raises `InputError` if the samples hold no carrier or no clock.
    """
    times, samples = _usable(times_s, iq)
    frame_rate_hz = 1 / Grid.of(times).period_s
    most_hz = frame_rate_hz / LEAST_FRAMES_PER_SYMBOL
    if symbol_rate_hz is not None and not 0 < symbol_rate_hz <= most_hz * 1.001:
        raise InputError(
            f"at {frame_rate_hz:.4g} frames/s the symbol rate must lie between 0 and "
            f"{most_hz:.4g} Hz, not at {symbol_rate_hz:g} Hz"
        )
    offset_hz = _offset_hz(times, samples)
    elapsed_s = times - times[0]
    samples = samples * np.exp(-1j * math.tau * offset_hz * elapsed_s)
    samples /= np.sqrt(running_mean(samples * samples.conj(), _STEADY_SAMPLES).real)
    # Every symbol's fourth power is −1, so what else turns it is the carrier.
    drift = np.unwrap(np.angle(running_mean(-(samples**4), _STEADY_SAMPLES))) / 4
    samples *= np.exp(-1j * drift)

    clock = np.maximum.accumulate(symbol_clock(elapsed_s, samples, symbol_rate_hz))
    clock -= math.floor(clock[0])
    points = _points(clock, samples)
    quadrants = np.floor(np.angle(np.nan_to_num(points)) / (math.pi / 2)).astype(np.int64) % 4
    return Message(
        np.where(np.isnan(points), ERASED, quadrants),
        points,
        np.interp(np.arange(len(points)) + 0.5, clock, times),
        float(clock[-1] - clock[0]) / float(elapsed_s[-1]),
        offset_hz + float(drift[-1] - drift[0]) / math.tau / float(elapsed_s[-1]),
    )


def _offset_hz(times_s: Floats, samples: Complexes) -> float:
    """The median over stretches, since a real oscillator gives no sharp line over a long one."""
    stretches = np.array_split(np.arange(len(samples)), max(len(samples) // _STRETCH_SAMPLES, 1))
    found = (carrier_offset_hz(times_s[each], samples[each]) for each in stretches)
    offsets_hz = [each for each in found if each is not None]
    if 2 * len(offsets_hz) < len(stretches):
        raise InputError(
            "the samples follow no carrier; check that they are of one track, and that its "
            "symbols are slower than the frames"
        )
    return statistics.median_low(offsets_hz)


def _points(clock: Floats, samples: Complexes) -> Complexes:
    """Each symbol's mean. Samples near its edges count little: their exposure may span two."""
    places, shares = np.divmod(clock, 1)
    weights = np.sin(math.pi * shares) ** 4 + 1e-9
    symbols = places.astype(np.int64)
    totals = np.bincount(symbols, weights)
    sums = np.zeros(len(totals), dtype=np.complex128)
    np.add.at(sums, symbols, weights * samples)
    seen = totals > 0
    points = np.full(len(totals), np.nan, dtype=np.complex128)
    points[seen] = sums[seen] / totals[seen]
    return points / float(np.median(np.abs(points[seen])))


def _usable(
    times_s: Sequence[float] | Floats, iq: Sequence[complex | None] | Complexes
) -> tuple[Floats, Complexes]:
    times, samples = np.array(times_s, dtype=np.float64), np.array(iq, dtype=np.complex128)
    if times.ndim != 1 or times.shape != samples.shape:
        raise InputError(f"give one time for each sample, not {times.shape} for {samples.shape}")
    known = np.isfinite(samples) & (samples != 0)
    times, samples = times[known], samples[known]
    if len(samples) < _LEAST_SAMPLES:
        raise InputError(f"demodulation takes {_LEAST_SAMPLES} samples or more, not {len(samples)}")
    if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise InputError("the samples' times must be known and rising; state the frame rate")
    if times[-1] - times[0] > _MOST_FRAMES_PER_SAMPLE * len(times) * np.median(np.diff(times)):
        raise InputError("the samples are mostly gaps; demodulate each stretch on its own")
    return times, samples
