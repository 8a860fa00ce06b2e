"""Small simulated benches for procedures, and an operator who takes notes."""

from rydscope.app import load_config
from rydscope.app.procedures import Unattended


def small_config(**sim):
    """The default bench on few pixels, with frames as fast as they can be drawn."""
    return load_config().changed("sim", **{"rows": 12, "columns": 256, "realtime": False, **sim})


def settings(world):
    """All that a procedure must put back."""
    devices = (world.camera, world.lo, world.probe, world.coupling)
    return [device.read_state() for device in devices], world.sources


class Notes(Unattended):
    """`at_progress` is called with each report of progress."""

    def __init__(self, answers=None, at_progress=None):
        super().__init__(answers or {})
        self.asked, self.views, self._at_progress = [], [], at_progress

    def progress(self, progress):
        if self._at_progress:
            self._at_progress(progress)

    def show(self, view):
        self.views.append(view)

    def confirm(self, request, cancel):
        self.asked.append(request)
        return super().confirm(request, cancel)

    def ask(self, question, cancel):
        self.asked.append(question)
        return super().ask(question, cancel)
