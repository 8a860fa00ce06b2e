"""The data that a simulated source sends."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

_BLOCK = 1024


def qpsk_symbols(seed: int, places: ArrayLike) -> NDArray[np.int64]:
    """The symbols at these places of an endless stream. Symbol n has the phase 45° + n·90°."""
    blocks, within = np.divmod(np.asarray(places, dtype=np.int64), _BLOCK)
    symbols = np.empty_like(within)
    for block in np.unique(blocks).tolist():
        symbols[blocks == block] = _block(seed, block)[within[blocks == block]]
    return symbols


@lru_cache(maxsize=32)
def _block(seed: int, block: int) -> NDArray[np.int64]:
    # The first exposure begins before time zero, and a seed cannot be negative.
    return np.random.default_rng([seed, 3, block % 2**63]).integers(0, 4, _BLOCK)
