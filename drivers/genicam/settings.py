"""Our camera settings, in the terms of GenICam's Standard Features Naming Convention."""

import re
from typing import get_args

from ..camera import CameraState, Trigger
from .nodes import Nodes
from .pixels import FORMATS

# A sensor counts its exposure in line times, and its gain in steps.
_EXPOSURE_SLACK_MS = 0.02
_GAIN_SLACK_DB = 0.5
# The share of the frame period that an exposure can be sure to get.
_DUTY = 0.9
_BINNING = ("BinningHorizontal", "BinningVertical")


def read_state(nodes: Nodes) -> CameraState:
    exposure_us = nodes.read("ExposureTime")
    across, down = (_number(nodes.read(name)) or 1 for name in _BINNING)
    pixel_format, trigger = nodes.read("PixelFormat"), read_trigger(nodes)
    return CameraState(
        rows=nodes.read("Height"),
        columns=nodes.read("Width"),
        exposure_s=None if exposure_us is None else exposure_us / 1e6,
        frame_rate_hz=None if trigger == "hardware" else _frame_rate_hz(nodes),
        saturation_counts=_saturation_counts(nodes, pixel_format),
        gain_db=nodes.read("Gain"),
        offset=(nodes.read("OffsetX") or 0, nodes.read("OffsetY") or 0),
        binning=across if across == down else None,
        pixel_format=pixel_format,
        trigger=trigger,
    )


def read_trigger(nodes: Nodes) -> Trigger:
    if nodes.read("TriggerMode") != "On":
        return "free-run"
    return "software" if nodes.read("TriggerSource") == "Software" else "hardware"


def _frame_rate_hz(nodes: Nodes) -> float | None:
    """The rate that was asked for stands in only where it is in force."""
    rate_hz: float | None = nodes.read("ResultingFrameRate")
    if not rate_hz and nodes.read("AcquisitionFrameRateEnable") in (None, True):
        rate_hz = nodes.read("AcquisitionFrameRate")
        if rate_hz and (exposure_us := nodes.read("ExposureTime")):
            rate_hz = min(rate_hz, 1e6 / exposure_us)
    return rate_hz or None


def _saturation_counts(nodes: Nodes, pixel_format: str) -> int | None:
    """A converter with fewer bits than the format fills the upper ones, and so clips early."""
    if pixel_format not in FORMATS:
        return None
    bits = FORMATS[pixel_format].bits
    converter_bits = _number(nodes.read("AdcBitDepth")) or bits
    full_scale = (1 << bits) - (1 << max(bits - converter_bits, 0))
    return min(full_scale, int(nodes.read("PixelDynamicRangeMax") or full_scale))


def _number(value: object) -> int:
    """The number in a count or in an entry such as Bit12, and 0 if there is none."""
    return int(digits[0]) if (digits := re.search(r"\d+", str(value))) else 0


def set_exposure(nodes: Nodes, exposure_s: float) -> None:
    nodes.prefer("ExposureAuto", "Off")
    nodes.prefer("ExposureMode", "Timed")
    if nodes.has("ExposureTime") and exposure_s * 1e6 > nodes.limits("ExposureTime")[1]:
        _make_room(nodes, exposure_s)
    nodes.set_quantity(
        "ExposureTime", "exposure", exposure_s * 1e3, "ms", scale=1e3, slack=_EXPOSURE_SLACK_MS
    )


def _make_room(nodes: Nodes, exposure_s: float) -> None:
    """Some cameras limit the exposure to the frame period, instead of slowing down."""
    if nodes.writable("AcquisitionFrameRate"):
        rate_hz = max(_DUTY / exposure_s, nodes.limits("AcquisitionFrameRate")[0])
        if rate_hz < nodes.read("AcquisitionFrameRate"):
            nodes.set_quantity("AcquisitionFrameRate", "frame rate", rate_hz, "Hz")


def set_frame_rate(nodes: Nodes, frame_rate_hz: float) -> None:
    nodes.prefer("AcquisitionFrameRateAuto", "Off")
    nodes.prefer("AcquisitionFrameRateEnable", True)
    nodes.set_quantity("AcquisitionFrameRate", "frame rate", frame_rate_hz, "Hz")


def set_gain(nodes: Nodes, gain_db: float) -> None:
    if not nodes.has("Gain") and nodes.has("GainRaw"):
        raise nodes.refusal(
            "takes its gain as GainRaw, whose scale in dB differs from model to model; "
            "set it with the vendor's software"
        )
    nodes.prefer("GainAuto", "Off")
    nodes.set_quantity("Gain", "gain", gain_db, "dB", slack=_GAIN_SLACK_DB)


def set_region(nodes: Nodes, left: int, top: int, width: int, height: int) -> None:
    for offset, edge, start, size, length in (
        ("OffsetX", "left", left, "Width", width),
        ("OffsetY", "top", top, "Height", height),
    ):
        # The offset limits the size, and the size the offset.
        if nodes.writable(offset):
            nodes.set_count(offset, f"{edge} offset", nodes.limits(offset)[0])
        nodes.set_count(size, size.lower(), length)
        if start or nodes.has(offset):
            nodes.set_count(offset, f"{edge} offset", start)


def set_binning(nodes: Nodes, binning: int) -> None:
    # Where the two are coupled, one is read-only and follows the other.
    for name in sorted(_BINNING, key=nodes.writable, reverse=True):
        if binning == 1 and not nodes.has(name):
            continue
        if entries := {_number(entry): entry for entry in nodes.choices(name)}:
            nodes.choose(name, "binning", entries.get(binning, str(binning)))
        else:
            nodes.set_count(name, "binning", binning, snap=False)


def set_pixel_format(nodes: Nodes, pixel_format: str) -> None:
    offered = {name.lower(): name for name in grey_formats(nodes)}
    if (name := offered.get(pixel_format.strip().lower())) is None:
        raise nodes.refusal(
            f"has no grey pixel format {pixel_format}; choose from: {', '.join(offered.values())}"
        )
    nodes.choose("PixelFormat", "pixel format", name)


def grey_formats(nodes: Nodes) -> list[str]:
    return [name for name in nodes.choices("PixelFormat") if name in FORMATS]


def set_trigger(nodes: Nodes, trigger: Trigger, line: str | None) -> None:
    """With no `line`, a hardware trigger comes from the camera's first."""
    if trigger not in get_args(Trigger):
        raise nodes.refusal(
            f"has no trigger {trigger}; choose from: {', '.join(get_args(Trigger))}"
        )
    # Another kind of trigger that was left on would hold the frames up.
    for kind in nodes.choices("TriggerSelector"):
        nodes.prefer("TriggerSelector", kind)
        nodes.prefer("TriggerMode", "Off")
    nodes.prefer("TriggerSelector", "ExposureStart")
    nodes.prefer("TriggerSelector", "FrameStart")
    if trigger == "free-run":
        if nodes.has("TriggerMode"):
            nodes.choose("TriggerMode", "trigger mode", "Off")
        return
    lines = (each for each in nodes.choices("TriggerSource") if each.startswith("Line"))
    source = "Software" if trigger == "software" else line or next(lines, "Line0")
    nodes.choose("TriggerSource", "trigger source", source)
    nodes.choose("TriggerMode", "trigger mode", "On")
