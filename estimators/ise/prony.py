"""Prony's method: linear prediction, then the roots nearest the unit circle."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Floats
from ..errors import InputError, require_count
from ..linear_fit import trend_basis

# Beyond this order the roots cost much and gain little.
_HIGHEST_DEFAULT_ORDER = 48


def samples_needed(count: int, trend: int | None) -> int:
    """Three for each sinusoid (frequency, amplitude, phase), and one for each trend term."""
    return 3 * count + (0 if trend is None else trend + 1)


def prediction_order(samples: int, count: int, trend: int | None, order: int | None) -> int:
    """Check the order p, or choose it: near 0.6 of the samples, where the variance is least."""
    highest = samples - samples_needed(count, trend) + 2 * count
    if order is None:
        return max(min(int(0.6 * samples), highest, _HIGHEST_DEFAULT_ORDER), 2 * count)
    if not 2 * count <= require_count("the order", order, 2) <= highest:
        raise InputError(
            f"Prony's order must lie between {2 * count} and {highest} for {count} "
            f"sinusoids in {samples} samples, not at {order}"
        )
    return order


def prony_frequencies(
    samples: Floats, count: int, trend: int | None = None, order: int | None = None
) -> Floats:
    """Up to `count` frequencies in rad/sample, ascending. Fewer mean that some are unresolved.

    Undamped sinusoids obey the same recursion forwards and backwards, so both sets of equations
    are solved together. Cutting them to rank 2·count draws the surplus roots inside the unit
    circle, without which the paper's rule picks noise roots whenever the order exceeds 2·count.
    """
    order = prediction_order(len(samples), count, trend, order)
    rows = sliding_window_view(samples, order + 1)
    if trend is not None:
        # A polynomial in the samples is a polynomial down every column.
        basis, _ = np.linalg.qr(trend_basis(np.arange(len(rows), dtype=float), trend))
        rows = rows - basis @ (basis.T @ rows)
    equations = np.vstack([rows[:, ::-1], rows])

    left, singular, right = np.linalg.svd(equations[:, 1:], full_matrices=False)
    rounding = 1e-11 * np.linalg.norm(samples)
    rank = min(2 * count, int(np.count_nonzero(singular > rounding)))
    coefficients = -right[:rank].T @ (left[:, :rank].T @ equations[:, 0] / singular[:rank])

    roots = np.roots(np.concatenate(([1.0], coefficients)))
    nearest = roots[np.argsort(np.abs(np.abs(roots) - 1), kind="stable")[:rank]]
    # A real root is no fringe. If one takes the last place, half a pair may stand there too.
    frequencies = np.unique(np.abs(np.angle(nearest[nearest.imag != 0])))
    return np.asarray(frequencies[:count], dtype=np.float64)
