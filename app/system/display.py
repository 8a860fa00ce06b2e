"""Whether a window can open here."""

import os
import subprocess
import sys

from .packages import install_line, missing_libraries

_TRIAL = "from PySide6.QtWidgets import QApplication; QApplication([])"
# Qt's way of failing is abort(), which would otherwise leave a core file behind.
_NO_CORE = "import resource; resource.setrlimit(resource.RLIMIT_CORE, (0, 0)); "


def window_problem() -> str | None:
    """Why no window can open, with the remedy; None if one can.

    Qt aborts the whole process when it cannot start, so it is tried in a process of its own.
    """
    if sys.platform in ("win32", "darwin"):
        return None
    chosen = os.environ.get("QT_QPA_PLATFORM")
    display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if not display and chosen in (None, "", "xcb", "wayland"):
        return "There is no display (DISPLAY is not set), so no window can open."
    try:
        trial = subprocess.run(
            [sys.executable, "-c", _NO_CORE + _TRIAL], capture_output=True, text=True, timeout=60
        )
    except subprocess.TimeoutExpired:
        return f"The display {display} does not answer, so no window can open."
    if trial.returncode == 0:
        return None
    if libraries := missing_libraries():
        return (
            "The window needs system libraries that are missing. Install them with:\n"
            f"  {install_line(libraries)}"
        )
    lines = trial.stderr.strip().splitlines() or ["Qt gave no reason"]
    reason = lines[-1] if lines[0].startswith("Traceback") else lines[0]
    return f"The display {display or chosen} cannot be opened ({reason})."
