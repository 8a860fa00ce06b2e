"""The spectral step on its own, for any equally spaced samples."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .errors import InputError, require_count
from .ise.prony import prony_frequencies, samples_needed
from .linear_fit import fit_linear
from .ml.samples import likeliest_frequencies


@dataclass(frozen=True, eq=False)
class SinusoidFit:
    """Sample n is the trend plus the sum of amplitude · cos(frequency · n + phase)."""

    frequencies: Floats
    """In rad/sample, ascending."""
    sigmas: Floats
    """The frequencies' standard uncertainties; NaN if the method gives none."""
    amplitudes: Floats
    phases_rad: Floats
    model: Floats
    """The fitted value of each sample."""
    resolved: bool
    """False if the method found fewer sinusoids than it was asked for, or cannot tell two apart."""


def fit_sinusoids(
    samples: ArrayLike,
    count: int,
    method: str = "ml",
    trend: int | None = 0,
    *,
    order: int | None = None,
) -> SinusoidFit:
    """Fit `count` real sinusoids over a polynomial of degree `trend` (None for none).

    `ml` is the least-squares fit, found without starting values; it takes the noise to be white.
    `order` is Prony's prediction order; it defaults from the number of samples.
    """
    if method not in ("ml", "prony"):
        raise InputError(f"sinusoids are fitted by 'ml' or 'prony', not by {method!r}")
    count = require_count("count", count, 1)
    if trend is not None:
        trend = require_count("trend", trend, 0)
    values = np.asarray(samples)
    if values.ndim != 1 or values.dtype.kind not in "uif" or not np.isfinite(values).all():
        raise InputError("samples must be one sequence of real, finite numbers")
    if len(values) < (needed := samples_needed(count, trend)):
        raise InputError(f"{count} sinusoids need at least {needed} samples, not {len(values)}")

    values = values.astype(np.float64)
    if method == "prony":
        frequencies = prony_frequencies(values, count, trend, order)
        sigmas, resolved = np.full(len(frequencies), np.nan), len(frequencies) == count
    else:
        frequencies, sigmas, resolved = likeliest_frequencies(values, count, trend)
    fit = fit_linear(np.arange(len(values), dtype=float), values, frequencies, trend)
    return SinusoidFit(
        frequencies=frequencies,
        sigmas=sigmas,
        amplitudes=fit.amplitudes,
        phases_rad=fit.phases_rad,
        model=fit.model,
        resolved=resolved,
    )
