"""The bench: what the window, the commands and users' scripts all drive."""

import itertools
import logging
import math
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext
from os import PathLike
from typing import Self

from ..drivers import Trigger
from ..estimators import Analyzer, Notice, Region
from ..estimators.frames.beam import long_side
from ..sim_backends import SimBench
from .acquisition.context import Context
from .acquisition.results import FrameResult
from .acquisition.run import Run
from .calibration.file import load_calibration
from .calibration.keeper import Keeper, ReferenceState
from .calibration.model import Calibration
from .calibration.settings import with_region
from .calibration.validity import Redo
from .compiling import compile_first, is_compiled
from .config.load import load_config
from .config.schema import Config
from .devices.camera_settings import apply_settings, follow_camera
from .devices.health import device_problems, device_warnings
from .devices.rig import LaserName, Rig
from .errors import UserError
from .procedures.guided import guided_calibration
from .procedures.scanning import scan
from .system import exits

_log = logging.getLogger(__name__)


class Bench:
    """Connected devices, their calibration and the running acquisition.

    Methods may be called from any thread, and return once the device has read the change back.
    A change that outdates the references pauses acquisition and takes them again.
    """

    def __init__(self, config: Config) -> None:
        self.run: Run | None = None
        """The present or last acquisition: its state, counts, newest frame and history."""
        self._compiling = False
        self._last_warnings: tuple[str, ...] = ()
        self._lock = threading.RLock()
        self._closing = threading.Lock()
        self._held = False
        self._closed = False
        self._cancel = threading.Event()
        self.rig = Rig(config)
        """The devices and their read-back."""
        try:
            self.keeper = Keeper(self.rig, config)
            if config.calibration.file is not None:
                self.keeper.adopt(load_calibration(config.calibration.file), config, levels=True)
        except BaseException:
            self.rig.close()
            raise
        exits.close_at_exit(self.close)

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
        with exits.uninterrupted(), self._closing, ExitStack() as steps:
            if self._closed:
                return
            self._closed = True
            # Last step first. Each is taken even if another fails, and the LO waits for none.
            steps.callback(self.rig.close)
            steps.callback(self.stop)
            if self.rig.lo:
                steps.callback(self.rig.lo.release)
            self._cancel.set()
            if self.run:
                self.run.halt()
        exits.forget(self.close)

    @property
    def config(self) -> Config:
        """The settings in force, with every change made since opening."""
        return self.keeper.in_force.config

    @property
    def analyzer(self) -> Analyzer:
        return self.keeper.in_force.analyzer

    @property
    def calibration(self) -> Calibration | None:
        return self.keeper.calibration

    @property
    def reference_state(self) -> ReferenceState:
        return self.keeper.state

    @property
    def redo(self) -> Redo | None:
        """The one calibration step to take again, if settings have changed or the bench drifted."""
        return None if self._held else self.keeper.redo(self.run)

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
    def vertical(self) -> bool:
        """Whether the cell runs down the image. Until there has been light, that is a guess."""
        axis = self.config.image.axis
        if orientation := self.analyzer.orientation:
            return orientation.vertical
        return (long_side(self.region) if axis == "auto" else axis) == "vertical"

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The estimator's settings that harm every result."""
        return self.analyzer.notices

    def messages(self) -> list[str]:
        """What the operator should know now, beyond each result's own warnings."""
        messages = [worker.message for worker in self.rig.workers]
        for report in self.rig.reports():
            messages += [f"{report.name}: {each}" for each in device_problems(report, self.config)]
        messages += [
            self.keeper.problem,
            str(self.redo or ""),
            *(each.message for each in self.notices),
        ]
        return [each for each in messages if each]

    # Acquisition

    def start(self) -> None:
        """Apply the configured settings, switch the LO on, take references and acquire.

        A camera that is lost afterwards is waited for.
        """
        self._begin(None, None, math.inf, owned=False)

    def stop(self) -> None:
        """End acquisition, and cancel references that are being taken. The LO stays as it is."""
        self._cancel.set()
        with self._lock:
            if not self._closed:
                self._cancel.clear()
            if self.run is not None:
                self.run.stop()

    def stream(
        self, frames: int | None = None, seconds: float | None = None, *, patience_s: float = 10.0
    ) -> Generator[FrameResult, None, None]:
        """Results as they come, until a limit is reached or the bench is stopped.

        Starts and stops acquisition, unless it was running already. The error of a camera that
        is not back within `patience_s` is raised here.
        """
        if frames is not None and (not isinstance(frames, int) or frames < 0):
            raise UserError(f"frames must be a whole number, not {frames!r}")
        if seconds is not None and not 0 <= seconds < math.inf:
            raise UserError(f"seconds must be a finite time, not {seconds!r}")
        if run := self._begin(frames, seconds, patience_s, owned=True):
            try:
                yield from run.results()
            finally:
                run.stop()
        elif self.run and self.running:
            deadline_s = time.perf_counter() + (math.inf if seconds is None else seconds)
            with closing(self.run.listen()) as results:
                in_time = itertools.takewhile(lambda each: each.host_time_s < deadline_s, results)
                yield from itertools.islice(in_time, frames)

    def calibrate(self) -> None:
        """Take the references again."""
        with self.held() as cancel:
            if self._compile(self.config):
                self.keeper.retake(self.config, cancel)

    def use_calibration(self, calibration: Calibration) -> None:
        """Its frames and corrections. The devices stay as they are."""
        with self._lock:
            self.keeper.adopt(calibration, self.config)

    def load_calibration(self, path: str | PathLike[str]) -> None:
        """Put a file in force as `calibration.file` does, with its exposure and LO level."""
        with self.held():
            self.keeper.adopt(load_calibration(path), self.config, levels=True)
            if self.keeper.sent and self.config.camera.exposure_s is not None:
                self.set_exposure(self.config.camera.exposure_s)
            if self.keeper.sent and self.rig.lo and self.config.lo.power_dbm is not None:
                self.set_lo_power(self.config.lo.power_dbm)

    guided_calibration = guided_calibration
    scan = scan

    @contextmanager
    def held(self) -> Iterator[threading.Event]:
        """Have the bench to oneself, with the camera stopped. Yields the event that `stop` sets.

        Settings that are changed meanwhile retake the references once, at the end.
        """
        with self._lock:
            if self._closed:
                raise UserError("the bench is closed; open it again")
            if self._held:
                yield self._cancel
                return
            with self.run.paused() if self.run and self.running else nullcontext():
                self._held = True
                try:
                    yield self._cancel
                    if self.running:
                        self.keeper.refresh(self.config, self._cancel)
                finally:
                    self._held = False

    def switch_on(self, off_requests: int | None = None) -> None:
        """Send the configured camera and LO settings, and switch the LO on."""
        with self.held():
            config = self.config
            self.rig.camera.command(lambda camera: apply_settings(camera, config.camera))
            self.keeper.camera_is_set()
            if self.rig.lo is not None:
                # Power first: a generator that is found on may be above the limit.
                if config.lo.power_dbm is not None:
                    self.set_lo_power(config.lo.power_dbm)
                self.rig.lo.tune(config.rf.frequency_hz)
                self.rig.lo.switch_on(off_requests)

    # Settings

    def set_region(self, region: Sequence[int]) -> None:
        """Analyse [left, top, width, height]. The length of cell follows it."""
        with self._lock:
            camera = self.rig.camera.state
            new = Region.within((camera.rows, camera.columns), region)
            self._adopt(with_region(self.config, self.region, new, vertical=self.vertical))

    def set_estimator(self, **settings: object) -> None:
        """Change `method`, `targets` or another attribute of `config.estimator`."""
        with self._lock:
            if self._compile(config := self.config.changed("estimator", **settings)):
                self._adopt(config)

    def set_exposure(self, exposure_s: float) -> None:
        self._set_camera("exposure_s", float(exposure_s))

    def set_frame_rate(self, frame_rate_hz: float) -> None:
        self._set_camera("frame_rate_hz", float(frame_rate_hz))

    def set_gain(self, gain_db: float) -> None:
        self._set_camera("gain_db", float(gain_db))

    def set_camera_region(self, region: Sequence[int]) -> None:
        """Read out [left, top, width, height] of the sensor. The length of cell follows."""
        self._set_camera("region", tuple(region))

    def set_binning(self, binning: int) -> None:
        self._set_camera("binning", binning)

    def set_pixel_format(self, pixel_format: str) -> None:
        self._set_camera("pixel_format", pixel_format)

    def set_trigger(self, trigger: Trigger) -> None:
        self._set_camera("trigger", trigger)

    def set_lo_frequency(self, frequency_hz: float) -> None:
        with self.held():
            # Built first: a frequency that cannot be analysed is refused before it is sent.
            in_force = self.keeper.prepare(self.config.changed("rf", frequency_hz=frequency_hz))
            self.rig.generator().tune(frequency_hz)
            self.keeper.in_force = in_force

    def set_lo_power(self, power_dbm: float) -> None:
        """Refused above `lo.max_power`."""
        with self.held():
            self.rig.generator().command(lambda lo: lo.set_power(power_dbm))
            config = self.config.changed("lo", power_dbm=power_dbm)
            self.keeper.in_force = self.keeper.in_force._replace(config=config)

    def set_lo_output(self, on: bool) -> None:
        """Switching off waits for nothing but the generator itself."""
        lo = self.rig.generator()
        if not on:
            lo.switch_off()
            return
        off_requests = lo.off_requests
        with self.held():
            lo.switch_on(off_requests)

    def set_laser_emission(self, name: LaserName, on: bool) -> None:
        with self.held() if on else nullcontext():
            self.rig.laser(name).command(lambda laser: laser.set_emission(on))

    def set_laser_current(self, name: LaserName, current_a: float) -> None:
        """Refused above the laser's `max_current`."""
        with self.held():
            self.rig.laser(name).command(lambda laser: laser.set_current(current_a))

    def set_laser_temperature(self, name: LaserName, temperature_c: float) -> None:
        self.rig.laser(name).command(lambda laser: laser.set_temperature(temperature_c))

    def set_laser_piezo(self, name: LaserName, piezo_v: float) -> None:
        self.rig.laser(name).command(lambda laser: laser.set_piezo(piezo_v))

    def set_laser_lock(self, name: LaserName, on: bool) -> None:
        with self.held():
            self.rig.laser(name).command(lambda laser: laser.set_lock(on))

    def _set_camera(self, setting: str, value: object) -> None:
        with self.held():
            config, camera = self.config.changed("camera", **{setting: value}), self.rig.camera
            before, vertical = camera.state, self.vertical
            camera.command(lambda device: apply_settings(device, config.camera, setting))
            self._adopt(follow_camera(config, before, camera.state, vertical=vertical))

    def _begin(
        self, frames: int | None, seconds: float | None, patience_s: float, *, owned: bool
    ) -> Run | None:
        """The new run. None if one is running, or if the bench was stopped meanwhile."""
        off_requests = self.rig.lo.off_requests if self.rig.lo else None
        with self._lock:
            if self.running or not self._compile(self.config):
                return None
            if self.run is not None:
                self.run.stop()
            with self.held() as cancel:
                self.switch_on(off_requests)
                self.keeper.refresh(self.config, cancel)
            if cancel.is_set():
                return None
            self._last_warnings = ()
            self.run = Run(
                self.rig.camera.device,
                self._context,
                frames=frames,
                seconds=seconds,
                owned=owned,
                recover=self._recover,
                patience_s=patience_s,
            )
            _log.info("Acquisition started")
            return self.run

    def _recover(self, error: Exception, halt: threading.Event, deadline_s: float) -> bool:
        return self.rig.restore_camera(error, self.config.camera, halt, deadline_s)

    def _compile(self, config: Config) -> bool:
        """False if the bench was stopped meanwhile."""
        self._compiling = not is_compiled(config.estimator.method)
        try:
            return compile_first(config.estimator.method, self._cancel if self._compiling else None)
        finally:
            self._compiling = False

    def _adopt(self, config: Config) -> None:
        self.keeper.in_force = self.keeper.prepare(config)

    def _context(self) -> Context:
        """A warning that held at the frame before may have lasted into this exposure."""
        analyzer, config, calibration = self.keeper.in_force
        reports = self.rig.reports()
        warnings = device_warnings(reports, config)
        if calibration and self.reference_state == "stale":
            warnings += ("stale_reference",)
        during = tuple(dict.fromkeys(warnings + self._last_warnings))
        self._last_warnings = warnings
        sources = self.simulator.sources if self.simulator else None
        return Context(analyzer, config, calibration, reports, during, sources)
