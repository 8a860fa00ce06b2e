"""Numbers as the window writes them."""

import math


def signed(value: float, decimals: int) -> str:
    """With a true minus sign, which is as wide as the plus: the digits do not jump."""
    return f"{round(value, decimals) + 0.0:+.{decimals}f}".replace("-", "−")


def angle_decimals(sigma_deg: float | None) -> int:
    """Two, or as many as it takes to show a small uncertainty."""
    if not sigma_deg or not math.isfinite(sigma_deg):
        return 2
    return min(max(-math.floor(math.log10(sigma_deg)), 2), 4)


def angle_text(angle_deg: float, sigma_deg: float | None = None) -> str:
    return f"{signed(angle_deg, angle_decimals(sigma_deg))}°"


def sigma_text(sigma_deg: float) -> str:
    return f"± {sigma_deg:.{angle_decimals(sigma_deg)}f}°"


def duration_text(seconds: float) -> str:
    if seconds < 1:
        return f"{seconds * 1e3:.0f} ms"
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
