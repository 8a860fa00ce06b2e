"""What the bench shows at one tick of the window's timer."""

import time
from dataclasses import dataclass

from ...drivers import Frame
from ...estimators import Geometry, Target
from ..acquisition.results import FrameResult
from ..acquisition.run import Run
from ..bench import Bench
from ..compiling import COMPILING
from .slots import Slots
from .theme import OLD, target_colour

_TAKING = "Taking the dark and LO-only references..."
_OLD_AFTER_S = 0.5
_OLD_AFTER_PERIODS = 3


@dataclass(frozen=True)
class Snapshot:
    """Every view draws the same one, so that they always agree."""

    now_s: float
    geometry: Geometry
    period_s: float
    frame: Frame | None = None
    result: FrameResult | None = None
    slots: tuple[int, ...] = ()
    """The colour slot of each of the result's targets."""
    arrivals: tuple[tuple[FrameResult, tuple[int, ...]], ...] = ()
    """Every result since the last snapshot, with its slots."""
    old: bool = True
    """The result no longer describes the present."""
    true_angles_deg: tuple[float, ...] = ()
    """Of the simulated sources, when the frame was exposed."""
    activity: str = ""
    """What the bench is busy with instead of acquiring."""

    @property
    def age_s(self) -> float | None:
        return None if self.result is None else self.now_s - self.result.host_time_s

    @property
    def warned(self) -> bool:
        return self.result is not None and bool(self.result.warnings)

    @property
    def targets(self) -> list[tuple[Target, str]]:
        """Each target with its colour, which is grey once the result is old."""
        targets = self.result.targets if self.result else ()
        colours = (OLD if self.old else target_colour(slot) for slot in self.slots)
        return list(zip(targets, colours, strict=True))


class Feed:
    """Reads the newest frame and the result history. It takes no lock that acquisition waits on."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._slots = Slots()
        self._run: Run | None = None
        self._last_frame = -1
        self._shown: tuple[Frame, FrameResult] | None = None
        self._shown_slots: tuple[int, ...] = ()

    def snapshot(self) -> Snapshot:
        bench = self._bench
        arrivals = self._arrivals()
        camera = bench.rig.camera.report.state
        period_s = 1 / camera.frame_rate_hz if camera and camera.frame_rate_hz else 0.0
        frame, result = self._shown or (None, None)
        now_s = time.perf_counter()
        patience_s = max(_OLD_AFTER_S, _OLD_AFTER_PERIODS * period_s)
        fresh = result is not None and bench.running and now_s - result.host_time_s < patience_s
        sources = bench.simulator.sources if bench.simulator else ()
        exposed_s = (frame.camera_time_s if frame else None) or 0.0
        taking = bench.reference_state == "taking"
        return Snapshot(
            now_s,
            bench.config.geometry,
            period_s,
            frame,
            result,
            self._shown_slots,
            arrivals,
            old=not fresh,
            true_angles_deg=tuple(source.angle_at(exposed_s) for source in sources),
            activity=COMPILING if bench.compiling else _TAKING if taking else "",
        )

    def _arrivals(self) -> tuple[tuple[FrameResult, tuple[int, ...]], ...]:
        run = self._bench.run
        if run is not self._run:
            self._run, self._last_frame = run, -1
        latest = run.latest if run else None
        if run is None or latest is None or latest[1].frame == self._last_frame:
            return ()
        newest = latest[1]
        earlier = [each for each in run.history(self._last_frame) if each.frame < newest.frame]
        arrivals = tuple(
            (each, self._slots.assign([t.angle_deg for t in each.targets], each.host_time_s))
            for each in [*earlier, newest]
        )
        self._last_frame, self._shown, self._shown_slots = newest.frame, latest, arrivals[-1][1]
        return arrivals
