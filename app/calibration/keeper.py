"""The calibration in force on a live bench, and the analyzer that follows from it."""

import logging
import threading
from typing import Literal, NamedTuple

from ...estimators import Analyzer, BadReferenceError
from ..analysis import calibrated_analyzer
from ..config.schema import Config
from ..devices.health import device_warnings
from ..devices.rig import Rig
from ..errors import UserError
from ..warning_codes import DEVICE_WARNINGS, UNSTEADY
from .model import Calibration
from .references import automatic_way, take_references

ReferenceState = Literal["none", "taking", "valid", "stale"]

# After a change of these the reference shows other pixels, and is worse than none.
_PIXEL_GRID = frozenset({"shape", "offset", "binning"})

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
        self.problem: str | None = None
        """Why the last reference was refused."""
        self.in_force = self.prepare(config)

    @property
    def state(self) -> ReferenceState:
        if self._taking:
            return "taking"
        if self.calibration is None:
            return "none"
        return "stale" if self._changes(self.calibration) else "valid"

    def prepare(self, config: Config, calibration: Calibration | None = None) -> InForce:
        """What `in_force` would be with these settings. Raises if they cannot be analysed."""
        calibration = calibration or self.calibration
        if calibration and not _PIXEL_GRID.isdisjoint(self._changes(calibration)):
            calibration = None
        camera = self._rig.camera.report.state
        saturation_counts = camera.saturation_counts if camera else None
        return InForce(
            calibrated_analyzer(config, calibration, saturation_counts), config, calibration
        )

    def use(self, calibration: Calibration, config: Config) -> None:
        self.in_force = self.prepare(config, calibration)
        self.calibration, self.problem = calibration, None

    def refresh(self, config: Config, cancel: threading.Event) -> None:
        """Take the references again if they are outdated and that needs no operator."""
        if self.state != "valid" and automatic_way(self._rig, config) and not self._bar(config):
            self.retake(config, cancel)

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
            if taken is not None and not self._bar(config) and not self._changes(taken):
                self.use(taken, config)
                _log.info("Took a new reference")
        except BadReferenceError as error:
            # Acquisition goes on, so that the operator sees the image while mending it.
            self.problem = f"The new reference was refused: {error}."
        finally:
            self._taking = False

    def _changes(self, calibration: Calibration) -> tuple[str, ...]:
        return calibration.conditions.differences(self._rig.conditions())

    def _bar(self, config: Config) -> str | None:
        """Why no reference can be taken now."""
        codes = device_warnings(self._rig.reports(), config)
        return next((DEVICE_WARNINGS[code] for code in codes if code in UNSTEADY), None)
