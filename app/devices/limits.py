"""The limits of `bench.toml`, between every caller and the driver."""

import math

from ...drivers import Generator, GeneratorState, Laser, LaserState
from ..errors import UserError


def require_finite(setting: str, value: float) -> None:
    if not math.isfinite(value):
        raise UserError(f"{setting} must be a finite number, not {value}")


class LimitedGenerator:
    """Implements `drivers.Generator` around another."""

    def __init__(self, generator: Generator, max_power_dbm: float | None) -> None:
        self._generator, self._max_power_dbm = generator, max_power_dbm

    def connect(self) -> str:
        return self._generator.connect()

    def read_state(self) -> GeneratorState:
        return self._generator.read_state()

    def close(self) -> None:
        self._generator.close()

    def set_frequency(self, frequency_hz: float) -> None:
        require_finite("the LO frequency", frequency_hz)
        self._generator.set_frequency(frequency_hz)

    def set_power(self, power_dbm: float) -> None:
        self._require_allowed(power_dbm)
        self._generator.set_power(power_dbm)

    def set_output(self, on: bool) -> None:
        if on:
            # Asked afresh: somebody may have just turned the knob.
            self._require_allowed(self.read_state().power_dbm)
        self._generator.set_output(on)

    def _require_allowed(self, power_dbm: float) -> None:
        if self._max_power_dbm is not None and not power_dbm <= self._max_power_dbm:
            raise UserError(
                f"an LO power of {power_dbm:g} dBm exceeds lo.max_power "
                f"({self._max_power_dbm:g} dBm)"
            )
        require_finite("the LO power", power_dbm)


class LimitedLaser:
    """Implements `drivers.Laser` around another."""

    def __init__(self, laser: Laser, name: str, max_current_a: float | None) -> None:
        self._laser, self._name, self._max_current_a = laser, name, max_current_a

    def connect(self) -> str:
        return self._laser.connect()

    def read_state(self) -> LaserState:
        return self._laser.read_state()

    def close(self) -> None:
        self._laser.close()

    def set_emission(self, on: bool) -> None:
        if on and (current_a := self.read_state().current_a) is not None:
            self._require_allowed(current_a)
        self._laser.set_emission(on)

    def set_current(self, current_a: float) -> None:
        self._require_allowed(current_a)
        self._laser.set_current(current_a)

    def set_temperature(self, temperature_c: float) -> None:
        require_finite(f"the {self._name} temperature", temperature_c)
        self._laser.set_temperature(temperature_c)

    def set_piezo(self, piezo_v: float) -> None:
        require_finite(f"the {self._name} piezo voltage", piezo_v)
        self._laser.set_piezo(piezo_v)

    def set_lock(self, on: bool) -> None:
        self._laser.set_lock(on)

    def _require_allowed(self, current_a: float) -> None:
        if self._max_current_a is not None and not current_a <= self._max_current_a:
            raise UserError(
                f"a current of {current_a * 1e3:g} mA exceeds {self._name}.max_current "
                f"({self._max_current_a * 1e3:g} mA)"
            )
        if not 0 <= current_a < math.inf:
            raise UserError(f"the {self._name} current cannot be {current_a * 1e3:g} mA")
