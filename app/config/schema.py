"""The keys of `bench.toml`. Attributes carry their unit; the file's keys are their aliases."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from ...estimators import DEFAULT_FALSE_ALARM, DEFAULT_METHOD, METHODS, Geometry
from . import quantities

_positive = Field(gt=0)
Absorption = Annotated[float, BeforeValidator(quantities.ABSORPTION.parse)]
Angle = Annotated[float, Field(ge=-90, le=90), BeforeValidator(quantities.ANGLE.parse)]
Duration = Annotated[float, _positive, BeforeValidator(quantities.DURATION.parse)]
FieldStrength = Annotated[float, Field(ge=0), BeforeValidator(quantities.FIELD.parse)]
Frequency = Annotated[float, _positive, BeforeValidator(quantities.FREQUENCY.parse)]
Length = Annotated[float, _positive, BeforeValidator(quantities.LENGTH.parse)]
Offset = Annotated[float, BeforeValidator(quantities.FREQUENCY.parse)]
Phase = Annotated[float, BeforeValidator(quantities.PHASE.parse)]
Power = Annotated[float, BeforeValidator(quantities.POWER.parse)]
Count = Annotated[int, Field(strict=True, ge=1)]
Index = Annotated[int, Field(strict=True, ge=0)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]


class Section(BaseModel):
    """A table of the file. It is immutable, and refuses keys that it does not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class RfSection(Section):
    frequency_hz: Frequency = Field(alias="frequency")
    lo_angle_deg: Angle = Field(default=90.0, alias="lo_angle")


class ImageSection(Section):
    length_m: Length = Field(alias="length")
    region: tuple[Index, Index, Count, Count] | None = None
    saturation: Annotated[float, Field(strict=True, gt=0)] | None = None

    @field_validator("region", mode="before")
    @classmethod
    def _four_numbers(cls, value: object) -> object:
        if not isinstance(value, list | tuple) or len(value) != 4:
            raise ValueError("must be [left, top, width, height], in pixels")
        return value


class EstimatorSection(Section):
    method: str = DEFAULT_METHOD
    targets: Count | None = None
    channel_spacing_m: Length | None = Field(default=None, alias="channel_spacing")
    window_width_m: Length | None = Field(default=None, alias="window_width")
    order: Count | None = None
    false_alarm: Annotated[float, Field(strict=True, ge=1e-12, le=0.1)] = DEFAULT_FALSE_ALARM
    amplitude_per_m: Absorption | None = Field(default=None, alias="amplitude")
    phase_rad: Phase = Field(default=0.0, alias="phase")

    @field_validator("method")
    @classmethod
    def _known_method(cls, method: str) -> str:
        if method not in METHODS:
            raise ValueError(f'there is no method "{method}"; choose from: {", ".join(METHODS)}')
        return method

    @field_validator("targets", mode="before")
    @classmethod
    def _auto(cls, value: object) -> object:
        return None if value == "auto" else value


class CameraSection(Section):
    driver: str = "manual"
    producer: str | None = None
    exposure_s: Duration | None = Field(default=None, alias="exposure")
    frame_rate_hz: Frequency | None = Field(default=None, alias="frame_rate")


class LoSection(Section):
    driver: str = "manual"
    address: str | None = None
    power_dbm: Power | None = Field(default=None, alias="power")
    max_power_dbm: Power | None = Field(default=None, alias="max_power")

    @model_validator(mode="after")
    def _within_limit(self) -> Self:
        power, limit = self.power_dbm, self.max_power_dbm
        if power is not None and limit is not None and power > limit:
            raise ValueError(f"power ({power:g} dBm) exceeds max_power ({limit:g} dBm)")
        return self


class LaserSection(Section):
    driver: str = "manual"
    address: str | None = None


class SourceSection(Section):
    angle_deg: Angle = Field(alias="angle")
    amplitude_v_per_m: FieldStrength | None = Field(default=None, alias="amplitude")
    phase_rad: Phase = Field(default=0.0, alias="phase")
    offset_hz: Offset = Field(default=0.0, alias="offset")
    swing_deg: Angle = Field(default=0.0, alias="swing")
    period_s: Duration = Field(default=20.0, alias="period")


class SimSection(Section):
    """What is None keeps the preset's value."""

    preset: Literal["paper", "cell-75mm"] = "paper"
    seed: Index = 0
    realtime: Annotated[bool, Field(strict=True)] = True
    cell_length_m: Length | None = Field(default=None, alias="cell_length")
    lo_field_v_per_m: Annotated[FieldStrength, _positive] | None = Field(
        default=None, alias="lo_field"
    )
    wall_reflection: Share | None = None
    readout: Literal["probe", "scattering"] | None = None
    vignetting: Share | None = None
    probe_noise: Share | None = None
    blur_px: Annotated[float, Field(strict=True, ge=0, le=100)] | None = None
    peak_electrons: Annotated[float, Field(strict=True, gt=0)] | None = None
    rows: Annotated[Count, Field(le=8192)] | None = None
    columns: Annotated[Count, Field(le=8192)] | None = None
    sources: tuple[SourceSection, ...] | None = None


class Config(Section):
    """A whole `bench.toml`."""

    rf: RfSection
    image: ImageSection
    estimator: EstimatorSection = EstimatorSection()
    camera: CameraSection = CameraSection()
    lo: LoSection = LoSection()
    probe: LaserSection = LaserSection()
    coupling: LaserSection = LaserSection()
    sim: SimSection = SimSection()

    @property
    def geometry(self) -> Geometry:
        return Geometry(self.rf.frequency_hz, self.image.length_m, self.rf.lo_angle_deg)

    def changed(self, section: str, **values: object) -> Self:
        """A copy with other values in one section, given by attribute name and not checked."""
        table: Section = getattr(self, section)
        if unknown := values.keys() - type(table).model_fields.keys():
            raise TypeError(f"[{section}] has no setting {min(unknown)!r}")
        return self.model_copy(update={section: table.model_copy(update=values)})
