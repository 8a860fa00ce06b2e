"""The bench: what the window, the commands and users' scripts all drive."""

from .bench import Bench

__all__ = ["Bench"]
