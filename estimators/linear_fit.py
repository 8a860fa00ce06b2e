"""Amplitudes and phases of sinusoids whose frequencies are known, over a polynomial trend."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats


@dataclass(frozen=True, eq=False)
class LinearFit:
    """Each sinusoid is amplitude · cos(frequency · position + phase)."""

    amplitudes: Floats
    phases_rad: Floats
    gains: Floats
    """How far the weighted sum of squares would rise without each sinusoid."""
    model: Floats
    squares: float
    """The weighted sum of squared residuals."""


def trend_basis(positions: Floats, degree: int | None) -> Floats:
    """Polynomials up to `degree` as columns; no column for None."""
    if degree is None:
        return np.empty((len(positions), 0))
    low, high = positions[0], positions[-1]
    scaled = (2 * positions - low - high) / (high - low or 1.0)
    return np.asarray(np.polynomial.legendre.legvander(scaled, degree), dtype=np.float64)


def fit_linear(
    positions: Floats,
    values: Floats,
    frequencies: Floats,
    trend: int | None,
    weights: Floats | None = None,
) -> LinearFit:
    """Weighted least squares for everything but the frequencies."""
    count = len(frequencies)
    phases = np.outer(positions, frequencies)
    basis = np.hstack([np.cos(phases), np.sin(phases), trend_basis(positions, trend)])
    weighted = basis if weights is None else basis * weights[:, None]
    normal = weighted.T @ basis
    # The ridge only matters when two frequencies coincide, and keeps that case finite.
    covariance = np.linalg.inv(normal + 1e-12 * len(values) * np.eye(len(normal)))
    coefficients = covariance @ (weighted.T @ values)
    model = basis @ coefficients
    squares = (values - model) ** 2

    cosines, sines = coefficients[:count], coefficients[count : 2 * count]
    pairs = [[index, count + index] for index in range(count)]
    gains = [
        coefficients[pair] @ np.linalg.solve(covariance[np.ix_(pair, pair)], coefficients[pair])
        for pair in pairs
    ]
    return LinearFit(
        amplitudes=np.hypot(cosines, sines),
        phases_rad=np.arctan2(-sines, cosines),
        gains=np.array(gains, dtype=np.float64),
        model=model,
        squares=float(squares.sum() if weights is None else squares @ weights),
    )
