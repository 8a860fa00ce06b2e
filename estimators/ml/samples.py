"""The least-squares fit of a given number of sinusoids, found without starting values."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..linear_fit import trend_basis

_OVERSAMPLING = 8
_PEAKS = 3
_MOST_STEPS = 60


class _Fit(NamedTuple):
    squares: float
    frequencies: Floats
    residual: Floats
    span: Floats
    """Orthonormal columns that span the trend and the sinusoids."""
    slopes: Floats
    """The model's derivative by each frequency, less what the amplitudes can take up."""


def likeliest_frequencies(
    values: Floats, count: int, trend: int | None
) -> tuple[Floats, Floats, bool]:
    """Frequencies in rad/sample, their standard errors, and whether all are distinct and real.

    Sinusoids are added one by one; then each in turn is taken out and looked for again.
    """
    trends = trend_basis(np.arange(len(values), dtype=float), trend)
    size = float(np.abs(values).max()) or 1.0
    values = values / size
    fit = _project(values, trends, np.empty(0))
    for _ in range(count):
        fit = _extend(values, trends, fit)
    for index in range(count if count > 1 else 0):
        rest = _project(values, trends, np.delete(fit.frequencies, index))
        fit = min(fit, _extend(values, trends, rest), key=lambda each: each.squares)

    order, freedom = np.argsort(fit.frequencies), len(values) - 3 * count - trends.shape[1]
    variance = fit.squares / freedom if freedom else math.nan
    normal = (fit.slopes.T @ fit.slopes)[np.ix_(order, order)]
    if np.diag(normal).min() < 1e-18 or np.linalg.cond(normal) > 1e15:
        return fit.frequencies[order], np.full(count, np.inf), False
    covariance, frequencies = variance * np.linalg.inv(normal), fit.frequencies[order]
    gaps = np.diff(np.eye(count), axis=0)
    blurs = np.sqrt(np.abs(np.diag(gaps @ covariance @ gaps.T)))
    return (
        frequencies,
        np.sqrt(np.abs(np.diag(covariance))),
        not (gaps @ frequencies < 2 * blurs).any(),
    )


def _project(values: Floats, trends: Floats, frequencies: Floats) -> _Fit:
    steps, count = np.arange(len(values)) - (len(values) - 1) / 2, len(frequencies)
    phases = np.outer(steps, frequencies)
    cosines, sines = np.cos(phases), np.sin(phases)
    span, sizes, axes = np.linalg.svd(np.hstack([cosines, sines, trends]), full_matrices=False)
    kept = sizes > 1e-9
    span, along = span[:, kept], values @ span[:, kept]
    weights, residual = along / sizes[kept] @ axes[kept], values - span @ along
    slopes = steps[:, None] * (cosines * weights[count : 2 * count] - sines * weights[:count])
    slopes -= span @ (span.T @ slopes)
    return _Fit(float(residual @ residual), frequencies, residual, span, slopes)


def _refine(values: Floats, trends: Floats, frequencies: Floats) -> _Fit:
    """Gauss-Newton on the frequencies alone, with the amplitudes solved for at each step."""
    fit, cell = _project(values, trends, frequencies), math.pi / len(values)
    for _ in range(_MOST_STEPS):
        step = np.linalg.lstsq(fit.slopes, fit.residual)[0]
        if np.sum((fit.slopes @ step) ** 2) <= 1e-7 * fit.squares + 1e-28:
            break
        step *= min(cell / np.abs(step).max(), 1.0)
        for share in (1, 0.3, 0.05):
            moved = np.clip(fit.frequencies + share * step, cell / 20, math.pi - cell / 20)
            if (trial := _project(values, trends, moved)).squares < fit.squares:
                break
        else:
            break
        fit, settled = trial, trial.squares > (1 - 1e-6) * fit.squares
        if settled:
            break
    return fit


def _extend(values: Floats, trends: Floats, fit: _Fit) -> _Fit:
    """The best fit with one more sinusoid, from the highest peaks of what it would explain."""
    samples, length = len(values), 2 * _OVERSAMPLING * len(values)
    moves, sizes, _ = np.linalg.svd(fit.slopes, full_matrices=False)
    basis = np.hstack([fit.span, moves[:, sizes > 1e-12]])
    residual = fit.residual - basis @ (basis.T @ fit.residual)
    along, on = np.fft.rfft(basis, length, axis=0)[1:-1], np.fft.rfft(residual, length)[1:-1]
    grid = np.arange(1, length // 2) * math.tau / length
    # Of the complex wave less its part in the basis: the sum of |wave|², and of wave².
    power = samples * (1 + 1e-6) - np.sum(np.abs(along) ** 2, axis=1)
    square = np.exp(-1j * grid * (samples - 1)) * np.sin(samples * grid) / np.sin(grid)
    square -= np.sum(along**2, axis=1)
    gains = (power * np.abs(on) ** 2 - (square.conj() * on**2).real) / (
        power**2 - np.abs(square) ** 2
    )

    padded = np.pad(gains, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((gains >= padded[:-2]) & (gains >= padded[2:]))
    peaks = peaks[np.argsort(-gains[peaks])[:_PEAKS]]
    starts = [
        np.append(fit.frequencies, grid[peak])
        for peak in peaks
        if gains[peak] >= 0.5 * gains[peaks[0]]
    ]
    return min(
        (_refine(values, trends, start) for start in starts or [np.append(fit.frequencies, 1.0)]),
        key=lambda each: each.squares,
    )
