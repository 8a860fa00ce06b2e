"""Recordings: writing them while the bench runs, and reading them back."""

from .recorder import Recorder, RecorderStatus

__all__ = ["Recorder", "RecorderStatus"]
