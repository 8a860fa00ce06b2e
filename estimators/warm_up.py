"""Compiling the kernels ahead of the first frame."""

import numpy as np

from .analyzer import Analyzer
from .frames.ratio import log_ratio
from .geometry import Geometry
from .kernels import is_cached
from .ml.fit import fit_bins
from .tracking.smoother import Smoother


def is_compiled(method: str) -> bool:
    """False if the method's first frame would have to wait for the compiler."""
    return is_cached(fit_bins if method == "ml" else log_ratio)


def warm_up(method: str) -> None:
    """Compile the method's kernels, or load them from the cache, by estimating a made-up frame."""
    Smoother(0.0, 1.0).update(0.0, 1.0, 1.0)
    columns = np.arange(128)
    reference = np.tile(30_000 - 100 * columns, (2, 1)).astype(np.uint16)
    frame = (reference * (1 + 0.01 * np.cos(columns / 5))).astype(np.uint16)
    method = "ml" if method == "ml" else "prony"
    Analyzer(Geometry(2e9, 0.6), reference, method=method, targets=1).process(frame)
