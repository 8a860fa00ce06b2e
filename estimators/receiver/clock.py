"""When one symbol ends and the next begins, from the samples alone."""

import math

import numpy as np

from ..arrays import Complexes, Floats
from ..errors import InputError
from .lines import Grid, running_mean, summit

_LEAST_SYMBOLS = 8
_CANDIDATES = 12
# In amplitude: a line against the strongest, and the strongest against the spectrum's median.
_CANDIDATE_SHARE, _PROMINENCE = 0.45, 3.5
_MOST_UNEXPLAINED = 0.6
_NO_CLOCK = "the samples show no symbol clock; give the symbol rate, or take more samples"
# The sender's clock and the camera's are taken to agree over this many symbols.
_STEADY_SYMBOLS = 150
# Below this many frames a symbol, some symbols are never seen alone.
LEAST_FRAMES_PER_SYMBOL = 1.25


def symbol_clock(times_s: Floats, iq: Complexes, rate_hz: float | None) -> Floats:
    """Each sample's place in symbols: a whole number at a symbol's start.

    `iq` has no carrier left, and a size of about one. Its changes recur at the symbol rate, and
    so does the loss of size in an exposure that spans two symbols.
    """
    changes = np.abs(np.diff(iq)) ** 2
    losses = 2 * (1 - np.abs(iq) ** 2)
    between_s = (times_s[1:] + times_s[:-1]) / 2

    def clock(rate_hz: float) -> Floats:
        line = (losses - losses.mean()) * np.exp(-1j * math.tau * rate_hz * times_s)
        line[1:] += (changes - changes.mean()) * np.exp(-1j * math.tau * rate_hz * between_s)
        samples = _STEADY_SYMBOLS * len(iq) / (rate_hz * (times_s[-1] - times_s[0]))
        return rate_hz * times_s + np.unwrap(np.angle(running_mean(line, samples))) / math.tau

    if rate_hz is not None:
        return clock(rate_hz)

    def unexplained(rate_hz: float) -> float:
        """The changes within symbols, against all changes."""
        inside = changes[np.diff(np.floor(clock(rate_hz))) == 0]
        return float(inside.mean() / changes.mean()) if len(inside) else 1.0

    # Multiples of the rate have lines as strong as its own, and some alias to below it. The
    # slowest clock that leaves the changes out of its symbols is the sender's.
    grid = Grid.of(times_s)
    shares = {rate_hz: unexplained(rate_hz) for rate_hz in _candidate_rates_hz(grid, changes)}
    rate_hz = min(rate for rate, share in shares.items() if share < min(shares.values()) + 0.3)
    # The rate itself aliases if it is over half the frame rate. Random symbols change by two on
    # average, or by no less than one if exposures smear them, which bounds the rate.
    twin_hz = 1 / grid.period_s - rate_hz
    possible = twin_hz * grid.period_s < min(1.1 * changes.mean(), 1 / LEAST_FRAMES_PER_SYMBOL)
    if possible and shares[rate_hz] > max(0.38, unexplained(twin_hz) + 0.12):
        rate_hz = twin_hz
    if unexplained(rate_hz) > _MOST_UNEXPLAINED:
        raise InputError(_NO_CLOCK)
    return clock(rate_hz)


def _candidate_rates_hz(grid: Grid, changes: Floats) -> list[float]:
    """The strong lines, up to half the frame rate."""
    sizes = np.abs(grid.spectrum(np.append(changes - changes.mean(), 0.0)))
    first = math.ceil(_LEAST_SYMBOLS * len(sizes) / grid.frames[-1])
    band = np.arange(first, len(sizes) // 2 + 1)
    peaks = band[(sizes[band] > sizes[band - 1]) & (sizes[band] >= sizes[band + 1])]
    if not len(peaks) or sizes[peaks].max() < _PROMINENCE * np.median(sizes[band]):
        raise InputError(_NO_CLOCK)
    peaks = peaks[sizes[peaks] > _CANDIDATE_SHARE * sizes[peaks].max()]
    strongest = peaks[np.argsort(-sizes[peaks])[:_CANDIDATES]]
    return [summit(sizes, int(peak)) / grid.period_s for peak in {*strongest, peaks[0]}]
