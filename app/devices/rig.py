"""The bench's connected devices, and what their state means for a frame."""

from contextlib import ExitStack
from typing import Any, Literal

from ...drivers import (
    Camera,
    CameraState,
    DeviceError,
    Generator,
    GeneratorState,
    Laser,
    LaserState,
)
from ..acquisition.context import DeviceReport
from ..calibration.model import Conditions
from ..config.schema import Config
from ..errors import UserError
from .simulation import simulate
from .worker import Worker

LaserName = Literal["probe", "coupling"]

_DRIVERS = ("sim", "manual")


class Rig:
    """Connecting changes nothing. A device that is set by hand has no worker."""

    def __init__(self, config: Config) -> None:
        for section in ("camera", "lo", "probe", "coupling"):
            if (driver := getattr(config, section).driver) not in _DRIVERS:
                raise UserError(
                    f'{section}.driver: there is no driver "{driver}"; '
                    f"choose from: {', '.join(_DRIVERS)}"
                )
        if config.camera.driver == "manual":
            raise UserError(
                'there is no camera to acquire from; set driver = "sim" under [camera], '
                "or use `rydscope analyze` on saved frames"
            )
        self.simulator = simulate(config)
        self.fully_simulated = config.camera.driver == "sim" and all(
            each.driver in ("sim", "manual") for each in (config.lo, config.probe, config.coupling)
        )
        """No command can reach a real instrument."""
        self._lo_switched_on = False
        self._max_power_dbm = config.lo.max_power_dbm
        self.lo: Worker[Generator, GeneratorState] | None = None
        self.lasers: dict[LaserName, Worker[Laser, LaserState]] = {}
        with ExitStack() as stack:
            self.camera: Worker[Camera, CameraState] = Worker("camera", self.simulator.camera)
            stack.callback(self.camera.close)
            if config.lo.driver == "sim":
                self.lo = Worker("LO", self.simulator.lo)
                stack.callback(self.lo.close)
                stack.callback(self._undo_lo)
            names: tuple[LaserName, ...] = ("probe", "coupling")
            for name in names:
                if getattr(config, name).driver == "sim":
                    self.lasers[name] = Worker(name, getattr(self.simulator, name))
                    stack.callback(self.lasers[name].close)
            self._shutdown = stack.pop_all()

    @property
    def workers(self) -> list[Worker[Any, Any]]:
        return [self.camera, *([self.lo] if self.lo else []), *self.lasers.values()]

    def generator(self) -> Worker[Generator, GeneratorState]:
        if self.lo is None:
            raise UserError("the LO is set by hand; name a driver under [lo] to control it")
        return self.lo

    def laser(self, name: LaserName) -> Worker[Laser, LaserState]:
        if name not in self.lasers:
            raise UserError(f"no {name!r} laser is controlled; name a driver under [{name}]")
        return self.lasers[name]

    def set_lo_power(self, power_dbm: float) -> None:
        self._require_allowed(power_dbm)
        self.generator().command(lambda lo: lo.set_power(power_dbm))

    def set_lo_output(self, on: bool) -> None:
        """Switch the LO, and check that it obeyed."""
        generator = self.generator()
        if on:
            self._require_allowed(generator.state.power_dbm)
            self._lo_switched_on |= not generator.state.output_on
        generator.command(lambda lo: lo.set_output(on))
        if generator.state.output_on != on:
            raise DeviceError("LO", f"did not switch {'on' if on else 'off'}; check its panel")

    def faults(self) -> tuple[str, ...]:
        """The warning codes that the devices' present state earns a frame."""
        faults = []
        if self.lo and (lo := self.lo.report.state) and not lo.output_on:
            faults.append("lo_off")
        for name, worker in self.lasers.items():
            if (laser := worker.report.state) and not laser.emission_on:
                faults.append(f"{name}_off")
            elif laser and laser.locked is False:
                faults.append(f"{name}_unlocked")
        if self.errors():
            faults.append("device_error")
        return tuple(faults)

    def errors(self) -> list[str]:
        """One message for each device that is not answering."""
        return [f"{w.name}: {error}" for w in self.workers if (error := w.report.error)]

    def conditions(self) -> Conditions:
        values: dict[str, Any] = {}
        if camera := self.camera.report.state:
            values["shape"] = (camera.rows, camera.columns)
            for name in ("offset", "binning", "pixel_format", "exposure_s", "gain_db"):
                values[name] = getattr(camera, name)
        if self.lo and (lo := self.lo.report.state):
            values |= {"lo_frequency_hz": lo.frequency_hz, "lo_power_dbm": lo.power_dbm}
        for name, worker in self.lasers.items():
            if laser := worker.report.state:
                values[f"{name}_current_a"] = laser.current_a
        return Conditions(**values)

    def reports(self) -> tuple[DeviceReport, ...]:
        reports = ((worker, worker.report) for worker in self.workers)
        return tuple(DeviceReport(w.name, w.identity, r.state, r.error) for w, r in reports)

    def close(self) -> None:
        """Switch off an LO that we switched on, and release every device even if one fails."""
        self._shutdown.close()

    def _undo_lo(self) -> None:
        if self._lo_switched_on:
            self.set_lo_output(False)

    def _require_allowed(self, power_dbm: float) -> None:
        if self._max_power_dbm is not None and not power_dbm <= self._max_power_dbm:
            raise UserError(
                f"an LO power of {power_dbm:g} dBm exceeds lo.max_power "
                f"({self._max_power_dbm:g} dBm)"
            )
