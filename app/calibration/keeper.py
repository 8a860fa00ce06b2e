"""The calibration in force on a live bench, and the analyzer that follows from it."""

import logging
import threading
import time
from dataclasses import replace
from typing import Literal, NamedTuple

from ...estimators import Analyzer, BadReferenceError, BadSweepError
from ..acquisition.run import Run
from ..analysis import calibrated_analyzer
from ..config.schema import Config
from ..devices.health import device_warnings
from ..devices.rig import Rig
from ..errors import UserError
from ..warning_codes import DEVICE_WARNINGS, UNSTEADY
from .model import Calibration, Conditions
from .references import automatic_way, take_references
from .settings import corrected, with_levels
from .steadiness import UNSTEADY_WORDS, reference_warnings
from .validity import DRIFT_FRAMES, PIXEL_GRID, Redo, has_drifted, inherit, mismatch

ReferenceState = Literal["none", "taking", "valid", "stale"]

_log = logging.getLogger(__name__)


class InForce(NamedTuple):
    """Replaced whole, so that another thread never sees one part without the others."""

    analyzer: Analyzer
    config: Config
    calibration: Calibration | None


class Keeper:
    """Its owner pauses acquisition around every call that takes frames."""

    def __init__(self, rig: Rig, config: Config) -> None:
        self._rig = rig
        self._taking = False
        self.calibration: Calibration | None = None
        self.guided: Calibration | None = None
        """The last one that the operator made or loaded. Retaken references inherit from it."""
        self.sent = False
        """Whether the devices have been given the configured settings yet."""
        self._uncorrected: Config | None = None
        self._since_s = 0.0
        self._built: tuple[object, Analyzer, Calibration | None] | None = None
        self.problem: str | None = None
        """Why the last reference was refused, or not taken."""
        self.in_force = self.prepare(config)

    @property
    def state(self) -> ReferenceState:
        if self._taking:
            return "taking"
        if self.calibration is None:
            return "none"
        return "stale" if self._changes(self.calibration) else "valid"

    def prepare(
        self, config: Config, calibration: Calibration | None = None, *, fresh: bool = False
    ) -> InForce:
        """What `in_force` would be with these settings. Raises if they cannot be analysed."""
        calibration = calibration or self.calibration
        if calibration and not self._same_pixels(calibration):
            calibration = None
        camera = self._rig.camera.report.state
        saturation_counts = camera.saturation_counts if camera else None
        inputs = (
            _frame_ids(calibration),
            saturation_counts,
            config.rf,
            config.image,
            config.estimator,
        )
        # Fitting a sweep takes a noticeable time. An analyzer that averages has a past.
        reusable = calibration and calibration.sweep and config.estimator.average == 1
        if fresh or not (reusable and self._built and self._built[0] == inputs):
            analyzer = calibrated_analyzer(config, calibration, saturation_counts)
            # Now, so that the first frame need not wait for the verdict.
            reference_warnings(analyzer, calibration)
            # With the calibration, which keeps the ids of its frames from being used again.
            self._built = inputs, analyzer, calibration
        return InForce(self._built[1], config, calibration)

    def use(self, calibration: Calibration, config: Config) -> None:
        self.in_force = self.prepare(config, calibration)
        self.calibration, self.problem, self._since_s = calibration, None, time.perf_counter()

    def adopt(self, calibration: Calibration, config: Config, *, levels: bool = False) -> None:
        """Use a guided calibration with its corrections; with `levels`, its exposure and level."""
        if self.sent and not self._same_pixels(calibration):
            raise UserError(
                "the calibration was taken with another read-out region or binning; "
                "set the camera as it was then, or calibrate again"
            )
        new = with_levels(config, calibration) if levels else config
        self.use(calibration, corrected(new, calibration.corrections))
        self.guided = calibration
        if not self.sent:
            self._uncorrected = self._uncorrected or config

    def camera_is_set(self) -> None:
        """Only now is it known whether the corrections of a file fit the camera's pixels."""
        config, plain = self.in_force.config, self._uncorrected
        if plain and self.guided and not self._same_pixels(self.guided):
            config = config.model_copy(update={"image": plain.image})
        self.in_force = self.prepare(config)
        self.sent, self._uncorrected = True, None

    def snapshot(self) -> dict[str, object]:
        return dict(vars(self))

    def restore(self, snapshot: dict[str, object]) -> None:
        """Forget what a procedure has tried."""
        vars(self).update(snapshot)

    def use_reference(self, taken: Calibration, config: Config) -> None:
        """Use new LO-only frames, and whatever still holds of the guided calibration."""
        merged = inherit(taken, self.guided)
        try:
            self.use(merged, config)
        except BadSweepError:
            self.use(replace(merged, sweep=()), config)
        _log.info("Took a new reference")

    def redo(self, run: Run | None) -> Redo | None:
        """The step that the calibration needs, if it needs one."""
        config, guided, current = self.in_force.config, self.guided, self.calibration
        if current is None or self._taking:
            return None
        conditions = self._rig.conditions() if self.sent else _intended(current, config)
        if guided and (redo := mismatch(guided, conditions, config)):
            return redo
        if not guided and (redo := mismatch(current, conditions, config)):
            return replace(redo, step="reference")
        analyzer, _, in_use = self.in_force
        if reference_warnings(analyzer, in_use):
            return Redo("reference", UNSTEADY_WORDS)
        if guided and guided.sweep and not current.sweep:
            return Redo("sweep", "The light has changed since the LO sweep, which is not in use")
        if run and run.latest:
            recent = run.history(run.latest[1].frame - 4 * DRIFT_FRAMES)
            if has_drifted([each for each in recent if each.host_time_s > self._since_s]):
                return Redo(
                    "reference",
                    "The residual says that the bench has drifted, unless a source lies in the "
                    "blind sector",
                )
        return None

    def refresh(self, config: Config, cancel: threading.Event) -> None:
        """Take the references again if they are outdated and that needs no operator."""
        if self.state != "valid" and automatic_way(self._rig, config):
            if not (bar := self._bar(config)):
                self.retake(config, cancel)
            elif self.calibration is None:
                self._go_without(bar)

    def retake(self, config: Config, cancel: threading.Event) -> None:
        if bar := self._bar(config):
            raise UserError(f"References cannot be taken now. {bar}")
        if not automatic_way(self._rig, config):
            raise UserError(
                "References cannot be taken automatically: that needs an LO with a driver, "
                'and calibration.reference other than "none"'
            )
        self._taking = True
        try:
            taken = take_references(self._rig, config, cancel)
            if taken is None:
                return
            self._rig.read_back()
            if bar := self._bar(config):
                self._go_without(bar)
            elif self._changes(taken):
                self._go_without("A setting changed meanwhile.")
            else:
                self.use_reference(taken, config)
        except BadReferenceError as error:
            # Acquisition goes on, so that the operator sees the image while mending it.
            self.problem = f"The new reference was refused: {error}."
        finally:
            self._taking = False

    def _go_without(self, reason: str) -> None:
        self.problem = f"No new reference was taken. {reason} Mend that, then take one."

    def _changes(self, calibration: Calibration) -> tuple[str, ...]:
        return calibration.conditions.differences(self._rig.conditions())

    def _same_pixels(self, calibration: Calibration) -> bool:
        return PIXEL_GRID.isdisjoint(self._changes(calibration))

    def _bar(self, config: Config) -> str | None:
        """Why no reference can be taken now."""
        codes = device_warnings(self._rig.reports(), config)
        return next((DEVICE_WARNINGS[code] for code in codes if code in UNSTEADY), None)


def _intended(calibration: Calibration, config: Config) -> Conditions:
    """The conditions once the configured settings have been sent."""
    return replace(
        calibration.conditions,
        exposure_s=config.camera.exposure_s,
        lo_frequency_hz=config.rf.frequency_hz,
        lo_power_dbm=config.lo.power_dbm,
    )


def _frame_ids(calibration: Calibration | None) -> object:
    if calibration is None:
        return None
    levels = [(lo_db, id(frames)) for lo_db, frames in calibration.sweep]
    return id(calibration.lo_only), id(calibration.dark), levels
