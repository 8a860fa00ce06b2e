"""The noise of a profile, learnt from the profile itself."""

import math

import numpy as np

from ..arrays import Floats
from ..kernels import brief_kernel, kernel_part

# Keeps tests of significance meaningful on noise-free frames.
_LEAST_VARIANCE = 1e-12


@kernel_part
def roughness(values: Floats, weights: Floats, squares: Floats) -> None:
    """Squared fourth differences, in which fringes cancel, over their variance at unit noise.

    Where a column that they need has no weight, they are −1.
    """
    for i in range(min(len(values), 2)):
        squares[i] = squares[-1 - i] = -1.0
    for i in range(len(values) - 4):
        outer, inner = values[i] + values[i + 4], values[i + 1] + values[i + 3]
        square = (outer - 4 * inner + 6 * values[i + 2]) ** 2 * weights[i + 2] / 70
        whole = weights[i] * weights[i + 1] * weights[i + 2] * weights[i + 3] * weights[i + 4]
        squares[i + 2] = square if whole > 0 else -1.0


@kernel_part
def clipped_mean(squares: Floats) -> float:
    """The variance behind squared Gaussian values, of which some may be wild. −1 is no value."""
    limit = mean = math.inf
    for _ in range(20):
        total = count = 0.0
        for i in range(len(squares)):
            kept = (squares[i] >= 0) & (squares[i] <= limit)
            total += squares[i] if kept else 0.0
            count += 1.0 if kept else 0.0
        # Coarse counts make most differences exactly zero; then only their mean says anything.
        if mean < math.inf and total < 1e-12 * mean:
            break
        # Cutting at 3.5σ loses 0.6% of the variance.
        before, mean = mean, total / max(count, 1.0) / 0.994
        if mean > 0.98 * before:
            break
        limit = 3.5**2 * mean
    return max(mean, _LEAST_VARIANCE)


@brief_kernel
def relative_variance(values: Floats, weights: Floats) -> float:
    """The σ² for which each value's variance is σ²/weight. Zero weights are left out."""
    squares = np.empty(len(values))
    roughness(values, weights, squares)
    return clipped_mean(squares)
