"""From the frames of an LO sweep to each level's straight line."""

import math
from collections.abc import Iterable
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ..errors import BadSweepError
from ..frames.beam import as_stack
from ..frames.profile import LogRatio, Profiler
from ..frames.region import size_text
from .bins import Binning, bin_columns
from .response import Level, Response, measure_response

_BINS = 64
_WIDEST_DB = (-120.0, 40.0)


def response_from_sweep(profiler: Profiler, sweep: Iterable[tuple[float, ArrayLike]]) -> Response:
    """Levels that are dark or saturated are left out."""
    levels: list[Level] = []
    for entry in sweep:
        if not isinstance(entry, tuple | list) or len(entry) != 2 or not isinstance(entry[0], Real):
            raise BadSweepError("a sweep is a list of (lo_db, frames)")
        lo_db = float(entry[0])
        if not _WIDEST_DB[0] <= lo_db <= _WIDEST_DB[1]:
            raise BadSweepError(
                f"a sweep level of {lo_db:g} dB cannot be relative to the operating level"
            )
        frames = as_stack(f"sweep level {lo_db:g} dB", entry[1])
        if frames.shape[1:] != profiler.shape:
            raise BadSweepError(
                f"the sweep level {lo_db:g} dB must have frames of {size_text(profiler.shape)}, "
                "like the reference"
            )
        ratio = profiler.mean_log_ratio(frames)
        if ratio is not None and (line := _line(ratio)) is not None:
            levels.append(Level(10 ** (lo_db / 20), *line, len(frames)))
    reference = profiler.log_reference()
    line = reference and _line(reference)
    return measure_response(levels, line[1] if line else -1.0)


def _line(ratio: LogRatio) -> tuple[float, float, float, float] | None:
    """The middle, the slope and their standard errors, which grow if the line fits badly."""
    binning = Binning.design(len(ratio.values), _BINS)
    data, roots = bin_columns(ratio.values, ratio.weights, *binning)
    if (used := np.count_nonzero(roots)) < 8:
        return None
    basis = np.stack([roots, roots * binning.centres(len(ratio.values))], axis=1)
    covariance = np.linalg.inv(basis.T @ basis)
    solution = covariance @ basis.T @ (data * roots)
    excess = max(np.sum((data * roots - basis @ solution) ** 2) / (used - 2), 1.0)
    middle_sigma, slope_sigma = (math.sqrt(excess * each) for each in np.diag(covariance))
    return float(solution[0]), float(solution[1]), middle_sigma, slope_sigma
