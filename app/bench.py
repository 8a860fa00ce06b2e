"""The bench: what the window, the commands and users' scripts all drive."""

import itertools
import math
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from os import PathLike
from typing import Literal, Self

from ..estimators import Analyzer, BadReferenceError, Notice, Region
from ..sim_backends import SimBench
from .acquisition.context import Context
from .acquisition.results import FrameResult
from .acquisition.run import Run
from .analysis import calibrated_analyzer, make_analyzer
from .calibration.model import Calibration
from .compiling import compile_first, is_compiled
from .config.load import load_config
from .config.schema import Config
from .devices.rig import LaserName, Rig
from .errors import UserError
from .references import take_references
from .warning_codes import DEVICE_WARNINGS

ReferenceState = Literal["none", "taking", "valid", "stale"]


class Bench:
    """Connected devices, their references and the running acquisition.

    Methods may be called from any thread, and return once the device has read the change back.
    A change that outdates the references pauses acquisition and takes them again.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        """The settings in force, with every change made since opening."""
        self.run: Run | None = None
        """The present or last acquisition: its state, counts, newest frame and history."""
        self.calibration: Calibration | None = None
        self._analyzer = make_analyzer(config, None, None)
        self._reference_problem: str | None = None
        self._taking_references = False
        self._compiling = False
        self._last_faults: tuple[str, ...] = ()
        self._lock = threading.RLock()
        self._closed = False
        self._cancel = threading.Event()
        self.rig = Rig(config)
        """The devices and their read-back."""

    @classmethod
    def open(cls, config: str | PathLike[str] | Config | None = None) -> Self:
        """Connect to the bench that a `bench.toml` describes; without one, to the simulated one."""
        return cls(config if isinstance(config, Config) else load_config(config))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop, switch off an LO that we switched on, and leave the lasers as they are."""
        self._closed = True
        try:
            self.stop()
        finally:
            self.rig.close()

    @property
    def simulator(self) -> SimBench | None:
        """The simulated world, if the camera is simulated. No estimate depends on it."""
        return self.rig.simulator

    @property
    def running(self) -> bool:
        return self.run is not None and self.run.state == "running"

    @property
    def compiling(self) -> bool:
        """The estimator is being compiled, which happens once after installing."""
        return self._compiling

    @property
    def region(self) -> Region:
        camera = self.rig.camera.state
        return Region.within((camera.rows, camera.columns), self.config.image.region)

    @property
    def reference_state(self) -> ReferenceState:
        references = self.calibration
        if self._taking_references:
            return "taking"
        if references is None:
            return "none"
        return "valid" if references.conditions == self.rig.conditions() else "stale"

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The estimator's settings that harm every result."""
        return self._analyzer.notices

    def messages(self) -> list[str]:
        """What the operator should know now, beyond each result's own warnings."""
        problem = [self._reference_problem] if self._reference_problem else []
        return [*self.rig.errors(), *problem, *(each.message for each in self.notices)]

    # Acquisition

    def start(self) -> None:
        """Apply the configured settings, switch the LO on, take references and acquire."""
        with self._lock:
            if not self.running and self._compile(self.config):
                self._begin()

    def stop(self) -> None:
        """End acquisition, and cancel references that are being taken. The LO stays as it is."""
        self._cancel.set()
        with self._lock:
            if not self._closed:
                self._cancel.clear()
            if self.run is not None:
                self.run.stop()

    def stream(
        self, frames: int | None = None, seconds: float | None = None
    ) -> Generator[FrameResult, None, None]:
        """Results as they come, until a limit is reached or the bench is stopped.

        Starts and stops acquisition, unless it was running already. A device error is raised here.
        """
        if frames is not None and (not isinstance(frames, int) or frames < 0):
            raise UserError(f"frames must be a whole number, not {frames!r}")
        if seconds is not None and not 0 <= seconds < math.inf:
            raise UserError(f"seconds must be a finite time, not {seconds!r}")
        with self._lock:
            joined = self.run if self.running else None
            if not self._compile(self.config):
                return
            run = joined or self._begin(frames, seconds, owned=True)
        if joined is None:
            try:
                yield from run.results()
            finally:
                run.stop()
            return
        deadline_s = time.perf_counter() + (math.inf if seconds is None else seconds)
        with closing(run.listen()) as results:
            in_time = itertools.takewhile(lambda result: result.host_time_s < deadline_s, results)
            yield from itertools.islice(in_time, frames)

    def calibrate(self) -> None:
        """Take the dark and LO-only references again."""
        with self._paused():
            if not self._compile(self.config):
                return
            if faults := self.rig.faults():
                raise UserError(f"References cannot be taken now. {DEVICE_WARNINGS[faults[0]]}")
            self._take_references()

    # Settings

    def set_region(self, region: Sequence[int]) -> None:
        """Analyse [left, top, width, height]. The length of cell follows the width."""
        with self._lock:
            camera = self.rig.camera.state
            new = Region.within((camera.rows, camera.columns), region)
            length_m = self.config.image.length_m * new.width / self.region.width
            self._adopt(self.config.changed("image", region=tuple(new), length_m=length_m))

    def set_estimator(self, **settings: object) -> None:
        """Change `method`, `targets` or another attribute of `config.estimator`."""
        with self._lock:
            if self._compile(config := self.config.changed("estimator", **settings)):
                self._adopt(config)

    def set_exposure(self, exposure_s: float) -> None:
        with self._changing():
            self.rig.camera.command(lambda camera: camera.set_exposure(exposure_s))
            self.config = self.config.changed("camera", exposure_s=exposure_s)

    def set_frame_rate(self, frame_rate_hz: float) -> None:
        with self._changing():
            self.rig.camera.command(lambda camera: camera.set_frame_rate(frame_rate_hz))
            self.config = self.config.changed("camera", frame_rate_hz=frame_rate_hz)

    def set_lo_frequency(self, frequency_hz: float) -> None:
        with self._changing():
            # Built first: a frequency that cannot be analysed is refused before it is sent.
            config = self.config.changed("rf", frequency_hz=frequency_hz)
            analyzer = self._analyzer_for(config, self.calibration)
            self.rig.generator().command(lambda lo: lo.set_frequency(frequency_hz))
            self.config, self._analyzer = config, analyzer

    def set_lo_power(self, power_dbm: float) -> None:
        """Refused above `lo.max_power`."""
        with self._changing():
            self.rig.set_lo_power(power_dbm)
            self.config = self.config.changed("lo", power_dbm=power_dbm)

    def set_lo_output(self, on: bool) -> None:
        """Switching off waits for nothing but the generator itself."""
        with self._changing() if on else nullcontext():
            self.rig.set_lo_output(on)

    def set_laser_emission(self, name: LaserName, on: bool) -> None:
        with self._changing() if on else nullcontext():
            self.rig.laser(name).command(lambda laser: laser.set_emission(on))

    def set_laser_current(self, name: LaserName, current_a: float) -> None:
        with self._changing():
            self.rig.laser(name).command(lambda laser: laser.set_current(current_a))

    def set_laser_piezo(self, name: LaserName, piezo_v: float) -> None:
        self.rig.laser(name).command(lambda laser: laser.set_piezo(piezo_v))

    def set_laser_lock(self, name: LaserName, on: bool) -> None:
        with self._changing():
            self.rig.laser(name).command(lambda laser: laser.set_lock(on))

    def _begin(
        self, frames: int | None = None, seconds: float | None = None, *, owned: bool = False
    ) -> Run:
        if self._closed:
            raise UserError("the bench is closed; open it again")
        if self.run is not None:
            self.run.stop()
        config = self.config
        if config.camera.exposure_s is not None:
            self.set_exposure(config.camera.exposure_s)
        if config.camera.frame_rate_hz is not None:
            self.set_frame_rate(config.camera.frame_rate_hz)
        if self.rig.lo is not None:
            self.set_lo_frequency(config.rf.frequency_hz)
            if config.lo.power_dbm is not None:
                self.set_lo_power(config.lo.power_dbm)
            self.set_lo_output(True)
        self._refresh_references()
        self._last_faults = ()
        camera = self.rig.camera.device
        self.run = Run(camera, self._choose, frames=frames, seconds=seconds, owned=owned)
        return self.run

    def _compile(self, config: Config) -> bool:
        """False if the bench was stopped meanwhile."""
        self._compiling = not is_compiled(config.estimator.method)
        try:
            return compile_first(config.estimator.method, self._cancel if self._compiling else None)
        finally:
            self._compiling = False

    @contextmanager
    def _paused(self) -> Iterator[None]:
        with self._lock, self.run.paused() if self.run and self.running else nullcontext():
            yield

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """No frame is exposed half under the old setting and half under the new one."""
        with self._paused():
            yield
            if self.running:
                self._refresh_references()

    def _refresh_references(self) -> None:
        if self.reference_state != "valid" and not self.rig.faults():
            self._take_references()

    def _take_references(self) -> None:
        self._taking_references = True
        try:
            if (references := take_references(self.rig, self._cancel)) is None:
                return
            try:
                self._analyzer = self._analyzer_for(self.config, references)
                self.calibration, self._reference_problem = references, None
            except BadReferenceError as error:
                # Acquisition goes on, so that the operator sees the image while mending it.
                self._reference_problem = f"The new reference was refused: {error}."
        finally:
            self._taking_references = False

    def _adopt(self, config: Config) -> None:
        self._analyzer = self._analyzer_for(config, self.calibration)
        self.config = config

    def _analyzer_for(self, config: Config, references: Calibration | None) -> Analyzer:
        return calibrated_analyzer(config, references, self.rig.camera.state.saturation_counts)

    def _choose(self) -> Context:
        """A fault that held at the frame before may have lasted into this exposure."""
        faults = self.rig.faults()
        if self.reference_state == "stale" and "device_error" not in faults:
            faults += ("stale_reference",)
        during, self._last_faults = tuple(dict.fromkeys(faults + self._last_faults)), faults
        sources = self.simulator.sources if self.simulator else None
        return Context(
            self._analyzer, self.config, self.calibration, self.rig.reports(), during, sources
        )
