"""The paper's simulations, recomputed with the simulator's atoms and the product's estimators."""

from collections.abc import Callable

from .accuracy import error_against_lo_ratio, error_against_snr, two_target_demonstration
from .figure import Figure
from .limits import bound_against_length, integrated_power_limit, linearisation, sampling

__all__ = ["SIMULATIONS", "Figure"]

SIMULATIONS: dict[str, Callable[[int], Figure]] = {
    "linearisation": lambda _: linearisation(),
    "two-targets": lambda _: two_target_demonstration(),
    "rmse-against-lo-ratio": error_against_lo_ratio,
    "rmse-against-snr": error_against_snr,
    "crlb-against-length": lambda _: bound_against_length(),
    "sampling": lambda _: sampling(),
    "integrated-power": lambda _: integrated_power_limit(),
}
"""By the name of its files. Each takes the number of trials for a point."""
