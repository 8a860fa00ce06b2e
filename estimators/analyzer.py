"""Frames in, directions out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

from numpy.typing import ArrayLike

from .arrays import Floats
from .errors import BadSweepError, InputError, require_count
from .frames.beam import as_stack
from .frames.columns import as_pixels
from .frames.cut import Cut, Orientation, Profile
from .frames.cutter import Cutter
from .frames.profile import Profiler
from .geometry import Geometry
from .integrated_power import IntegratedPower, KnownSource, length_notices
from .ise.channels import ChannelPlan
from .ise.estimator import PronyMethod
from .method import Component, Method
from .ml.estimator import MlMethod
from .ml.response import Response
from .ml.sweep import response_from_sweep
from .results import Conditions, Fringe, Notice, Result, Target
from .spectrum import Spectrum

METHODS = ("ml", "prony", "integrated-power")
DEFAULT_METHOD = "ml"
MOST_AVERAGED = 1000
DEFAULT_FALSE_ALARM = 1e-3
_ANGLE = attrgetter("angle_deg")


def require_method(method: str) -> None:
    """Raise `InputError` unless `method` is one of `METHODS`."""
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}; choose from: {', '.join(METHODS)}")


@dataclass(frozen=True)
class _Stages:
    profiler: Profiler
    method: Method
    spectrum: Spectrum
    positions_m: Floats
    middle_m: float
    """The profile's middle, from the region's."""
    conditions: Conditions
    notices: tuple[str, ...]


class Analyzer:
    """Estimates the directions of arrival in frames of one size.

    `reference` holds LO-only frames and `dark` frames without light, each as (frames, rows,
    columns) or as one frame. `geometry.length_m` is the stretch of cell that `region` spans:
    [left, top, width, height], by default the whole frame. Pixels at `saturation_counts` or
    above are clipped; without it, clipping is recognised from the frames.

    The beam's `axis` and `tilt_deg` are found from the reference, or else from the first lit
    frame, unless they are given. Under a tilt the length is measured along the beam, from one
    edge of the region to the other: 1/cos(tilt) times the region's side.

    `targets` is the number of sources. `ml` finds it if it is None, and then reports a fringe in
    a share `false_alarm` of LO-only frames. With a `sweep` of (lo_db, LO-only frames), in the
    order in which they were taken, `ml` fits the exact model.

    With `average`, each result of `ml` draws on that many frames, the last of which is its own.
    Phases may change from frame to frame. Give it the frames in order, and from one thread.

    `integrated-power` must know the source's `amplitude_per_m` and `phase_rad`: it modulates the
    absorption by amplitude · cos(Δk·x − phase), with x from where the probe enters the region.

    `channel_spacing_m`, `window_width_m` and `order` set Prony's virtual array and prediction
    order, and default from the wavelength. `notices` names any that break the sampling theorem.
    """

    def __init__(
        self,
        geometry: Geometry,
        reference: ArrayLike | None = None,
        dark: ArrayLike | None = None,
        sweep: Sequence[tuple[float, ArrayLike]] | None = None,
        method: str = DEFAULT_METHOD,
        targets: int | None = None,
        *,
        region: Sequence[int] | None = None,
        saturation_counts: float | None = None,
        axis: str = "auto",
        tilt_deg: float | None = None,
        average: int = 1,
        channel_spacing_m: float | None = None,
        window_width_m: float | None = None,
        order: int | None = None,
        false_alarm: float = DEFAULT_FALSE_ALARM,
        amplitude_per_m: float | None = None,
        phase_rad: float = 0.0,
    ) -> None:
        require_method(method)
        if sweep is not None and method != "ml":
            raise InputError(f"the method {method!r} cannot use an LO sweep; 'ml' can")
        if targets is None and method == "prony":
            raise InputError("the method 'prony' must be told the number of targets")
        self._average = require_count("the number of frames to average", average, 1)
        if average > MOST_AVERAGED:
            raise InputError(f"up to {MOST_AVERAGED} frames can be averaged, not {average}")
        if average > 1 and method != "ml":
            raise InputError(f"the method {method!r} cannot average; use 'ml', or set average to 1")
        self._is_stale = False
        if not 1e-12 <= false_alarm <= 0.1:
            raise InputError(f"false_alarm must lie between 1e-12 and 0.1, not at {false_alarm}")
        if sweep is not None and reference is None:
            raise BadSweepError("a sweep needs an LO-only reference at the operating level")
        self.geometry = geometry
        self.response: Response | None = None
        """What the sweep measured, if there is one."""
        self._method, self._sweep, self._false_alarm = method, sweep, false_alarm
        self._count = (
            None if targets is None else require_count("the number of targets", targets, 1)
        )
        self._channels_m = channel_spacing_m, window_width_m
        self._plan = ChannelPlan.design(geometry, *self._channels_m)
        self._order = order
        self._known_source = None
        if method == "integrated-power":
            self._known_source = KnownSource.check(geometry, targets, amplitude_per_m, phase_rad)
        self._saturation_counts = saturation_counts
        self._reference = None if reference is None else as_stack("reference", reference)
        self._dark = None if dark is None else as_stack("dark", dark)
        self._cutter = Cutter(self._reference, self._dark, region, axis, tilt_deg)
        # With neither reference nor dark, the first frame gives the size.
        self._stages = self._cutter.cut and self._build(self._cutter.cut)

    @property
    def orientation(self) -> Orientation | None:
        """How the beam is taken to lie. None until there has been light to tell it from."""
        cut = self._cutter.cut
        return Orientation(cut.axis, cut.tilt_deg) if cut and self._cutter.is_settled else None

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The settings that harm every result. Their codes are in every result's warnings."""
        if self._known_source:
            return length_notices(self.geometry)
        return self._plan.notices() if self._method == "prony" else ()

    def process(self, frame: ArrayLike) -> Result:
        """Estimate one (rows, columns) frame. Only a frame of the wrong form raises."""
        return self._estimate(self.profile(frame))

    def profile(self, frame: ArrayLike) -> Profile:
        """All that the estimate needs of a frame. Any thread may call this at any time."""
        pixels = as_pixels("frame", frame, (2,))
        cut = self._cutter.for_frame(pixels)
        return Profile(*cut.sum(pixels, self._saturation_counts), cut)

    def process_profile(self, profile: Profile) -> Result:
        """What `process` gives for the profile's frame, here or in an analyzer set up alike."""
        return self._estimate(self._cutter.checked(profile))

    def reset(self) -> None:
        """Average no earlier frame into the next result. Any thread may call this."""
        self._is_stale = True

    def _estimate(self, profile: Profile) -> Result:
        assert profile.cut is not None
        if self._stages is None or self._stages.profiler.cut != profile.cut:
            self._stages = self._build(profile.cut)
        stages = self._stages
        if self._is_stale:
            self._is_stale = False
            if isinstance(stages.method, MlMethod) and stages.method.window:
                stages.method.window.clear()
        ratio, warnings = stages.profiler.log_ratio(profile)
        if not stages.profiler.has_reference:
            warnings.append("no_reference")
        warnings += stages.notices
        solution = None if ratio is None else stages.method.solve(ratio)
        if ratio is None or solution is None:
            return Result("invalid", tuple(warnings))

        self._cutter.settle(profile.cut)
        warnings += solution.warnings
        targets = []
        for component in solution.components:
            if component.objection:
                warnings.append(component.objection)
            else:
                targets.append(self._target(component, stages.middle_m))
        return Result(
            status="ok" if targets else "no_signal",
            warnings=tuple(dict.fromkeys(warnings)),
            targets=tuple(sorted(targets, key=_ANGLE)),
            reduced_chi2=solution.reduced_chi2,
            fringe=Fringe(stages.positions_m, ratio.measured, solution.model),
            spectrum=stages.spectrum(ratio),
            conditions=stages.conditions,
        )

    def _build(self, cut: Cut) -> _Stages:
        profiler = Profiler(
            cut,
            reference=self._reference,
            dark=self._dark,
            saturation_counts=self._saturation_counts,
        )
        # The methods see only the stretch that the profile covers.
        length_m = self.geometry.length_m
        geometry = replace(self.geometry, length_m=length_m * cut.length_share)
        middle_m = length_m * cut.middle_share
        method: Method
        if self._known_source:
            method = IntegratedPower(geometry, profiler, self._known_source)
        elif self._method == "prony":
            method = PronyMethod(
                ChannelPlan.design(geometry, *self._channels_m),
                cut.columns,
                self._count or 1,
                self._order,
                calibrated=profiler.has_reference,
            )
        else:
            if self._sweep is not None:
                self.response = response_from_sweep(profiler, self._sweep)
            method = MlMethod(
                geometry, profiler, self._count, self._false_alarm, self.response, self._average
            )
        positions_m = geometry.positions_m(cut.columns) + length_m / 2 + middle_m
        common_share = profiler.common_share if self._average == 1 else 1.0
        conditions = Conditions(geometry, common_share, not self._known_source)
        spectrum = Spectrum(geometry, cut.columns)
        notices = tuple(notice.code for notice in method.notices)
        return _Stages(profiler, method, spectrum, positions_m, middle_m, conditions, notices)

    def _target(self, component: Component, middle_m: float) -> Target:
        fringe_per_m, sigma_per_m, amplitude, phase_rad, _ = component
        angle_deg, sigma_deg, alternate_deg = self.geometry.direction(fringe_per_m, sigma_per_m)
        if middle_m and not self._known_source:
            phase_rad = math.remainder(phase_rad - fringe_per_m * middle_m, math.tau)
        return Target(angle_deg, sigma_deg, alternate_deg, amplitude, phase_rad)
