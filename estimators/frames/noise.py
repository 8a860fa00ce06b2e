"""The noise of a profile, learnt from the profile itself."""

import numpy as np

from ..arrays import Floats

_MEDIAN_OF_SQUARED_GAUSSIAN = 0.4549364
# Keeps tests of significance meaningful on noise-free frames.
_LEAST_RELATIVE_VARIANCE = 1e-14


def relative_variance(values: Floats, weights: Floats) -> float:
    """The σ² for which each value's variance is σ²/weight. Zero weights are left out.

    Second differences cancel fringes that span many columns, and their median ignores outliers.
    They skip a few columns, so that noise shared by neighbours is still counted.
    """
    kept = weights > 0
    values, variances = values[kept], 1 / weights[kept]
    lag = min(max(len(values) // 256, 1), 4)
    if len(values) < 3:
        return _LEAST_RELATIVE_VARIANCE
    before, middle, after = slice(None, -2 * lag), slice(lag, -lag), slice(2 * lag, None)
    squares = (values[before] - 2 * values[middle] + values[after]) ** 2
    squares /= variances[before] + 4 * variances[middle] + variances[after]
    # Coarse counts make most differences exactly zero; then only their mean says anything.
    median = float(np.median(squares)) / _MEDIAN_OF_SQUARED_GAUSSIAN
    mean = float(np.mean(squares))
    return max(median if median > 1e-6 * mean else mean, _LEAST_RELATIVE_VARIANCE)
