"""The errors that drivers raise."""


class DeviceError(Exception):
    """A device failed, or did not answer. The message starts with the device's name."""

    def __init__(self, device: str, problem: str) -> None:
        super().__init__(device, problem)
        self.device = device
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.device}: {self.problem}"


class SettingError(DeviceError):
    """A value was refused. The device is healthy and keeps its previous setting."""


def require_range(
    device: str, setting: str, value: float, limits: tuple[float, float], unit: str
) -> None:
    """Raise `SettingError` unless `value` lies within `limits`. NaN lies within none."""
    low, high = limits
    if not low <= value <= high:
        raise SettingError(
            device, f"{setting} {value:g} {unit} is outside the range {low:g} to {high:g} {unit}"
        )
