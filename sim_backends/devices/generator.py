"""A simulated LO generator."""

from dataclasses import replace

from ...drivers import GeneratorState, require_range

_NAME = "LO"


class SimGenerator:
    """Implements `drivers.Generator`."""

    def __init__(self, frequency_hz: float, power_dbm: float) -> None:
        # Replaced whole, never mutated, so that the camera's thread reads it without a lock.
        self._state = GeneratorState(frequency_hz, power_dbm, output_on=False)

    def connect(self) -> str:
        return "Simulated generator"

    def read_state(self) -> GeneratorState:
        return self._state

    def set_frequency(self, frequency_hz: float) -> None:
        require_range(_NAME, "frequency", frequency_hz / 1e9, (1e-4, 1e3), "GHz")
        self._state = replace(self._state, frequency_hz=frequency_hz)

    def set_power(self, power_dbm: float) -> None:
        require_range(_NAME, "power", power_dbm, (-120.0, 20.0), "dBm")
        self._state = replace(self._state, power_dbm=power_dbm)

    def set_output(self, on: bool) -> None:
        self._state = replace(self._state, output_on=on)

    def close(self) -> None:
        """There is no link to release."""
