"""What is known of a target from all the frames so far."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Track:
    """A target's identity and history, as of one frame."""

    id: int
    """Counts from 1, and is never used again within a run."""
    angle_deg: float
    """Smoothed."""
    sigma_deg: float
    offset_hz: float | None = None
    """The signal's frequency less the LO's. None until it is known."""
