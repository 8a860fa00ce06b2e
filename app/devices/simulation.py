"""Building the simulated bench that a configuration describes."""

from dataclasses import fields, replace
from typing import Any

from ...estimators import Region
from ...sim_backends import PRESETS, SimBench, Source
from ..config.schema import Config, Section

# Of the LO's field, for a source whose amplitude is not given: a pair has an LO ratio of 20.
DEFAULT_SOURCE_SHARE = 1 / 40
_SOURCE_KEYS = [field.name for field in fields(Source)]


def simulate(config: Config) -> SimBench:
    """The preset with the file's changes. The atoms are resonant at `rf.frequency`."""
    sim = config.sim
    setup = PRESETS[sim.preset]
    sensor = replace(setup.sensor, **_given(sim, "rows", "columns"))
    region = Region.within((sensor.rows, sensor.columns), config.image.region)
    setup = replace(
        setup,
        frequency_hz=config.rf.frequency_hz,
        lo_angle_deg=config.rf.lo_angle_deg,
        length_m=sim.cell_length_m or config.image.length_m * sensor.columns / region.width,
        sensor=sensor,
        optics=replace(
            setup.optics,
            **_given(sim, "readout", "vignetting", "probe_noise", "blur_px", "tilt_deg"),
        ),
        **_given(sim, "seed", "lo_field_v_per_m", "wall_reflection", "peak_electrons"),
    )
    if sim.sources is not None:
        default: dict[str, Any] = {
            "amplitude_v_per_m": DEFAULT_SOURCE_SHARE * setup.lo_field_v_per_m
        }
        sources = (Source(**default | _given(each, *_SOURCE_KEYS)) for each in sim.sources)
        setup = replace(setup, sources=tuple(sources))

    bench = SimBench(setup, realtime=sim.realtime)
    if config.lo.driver == "manual":
        # The simulated operator has set the LO by hand.
        bench.lo.set_output(True)
    return bench


def _given(section: Section, *names: str) -> dict[str, Any]:
    return {name: value for name, value in section if name in names and value is not None}
