"""The meaning of every code in a result's warnings."""

from ..estimators import WARNINGS
from .devices.rig import DEVICE_WARNINGS

ALL_WARNINGS = WARNINGS | DEVICE_WARNINGS


def explain(code: str) -> str:
    """A sentence or two for the operator."""
    return ALL_WARNINGS.get(code, code)
