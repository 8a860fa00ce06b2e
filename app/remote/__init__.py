"""The bench as a SCPI instrument, for PyVISA, LabVIEW or MATLAB."""

from .server import RemoteOptions, RemotePort

__all__ = ["RemoteOptions", "RemotePort"]
