"""Array types, and the decorator of the compiled inner loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first use. Kernels release the GIL, so that they never hold up the window."""
    try:
        compiled = numba.njit(nogil=True, cache=True)(function)
    except RuntimeError:  # Numba found no folder that it may write its cache to.
        compiled = numba.njit(nogil=True)(function)
    return cast(_Function, compiled)
