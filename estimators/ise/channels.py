"""The virtual array: equally spaced windows along the cell."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats
from ..errors import InputError
from ..geometry import Geometry
from ..results import Notice

# Lengths are typed to four digits or so: 590.7 mm is meant to be exactly 4λ.
_SLACK = 1e-3
_MOST_MISSING_SHARE = 0.2


@dataclass(frozen=True)
class ChannelPlan:
    """Where the channels lie.

    A channel is the absorption within its window: ln P at one edge minus ln P at the other.
    Each edge averages the columns within half a spacing of it, so that every column counts.
    That average is the same for all channels, so a fringe stays a sinusoid across them.
    """

    geometry: Geometry
    spacing_m: float
    width_m: float
    count: int

    @classmethod
    def design(
        cls, geometry: Geometry, spacing_m: float | None = None, width_m: float | None = None
    ) -> "ChannelPlan":
        """Fill in what is not given.

        The default is four channels a wavelength, with edges that tile the stretch exactly. That
        puts the spacing a little under λ/4, so that even the fastest fringe is clear of Nyquist.
        """
        for name, value in (("channel spacing", spacing_m), ("window width", width_m)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"the {name} must be a positive length, not {value} m")
        length_m, quarter_m = geometry.length_m, geometry.wavelength_m / 4
        if spacing_m is None:
            spacing_m = length_m / (math.ceil(length_m / quarter_m - _SLACK) + 1)
        if width_m is None:
            width_m = min(spacing_m, quarter_m)
        count = math.floor((length_m - width_m) / spacing_m + _SLACK)
        return cls(geometry, spacing_m, width_m, max(count, 0))

    @property
    def centres_m(self) -> Floats:
        """From the middle of the stretch."""
        return (np.arange(self.count, dtype=float) - (self.count - 1) / 2) * self.spacing_m

    def measure(self, log_profile: Floats) -> Floats:
        """The channel values y. Of a log ratio to the LO-only profile, the calibrated ones, ỹ."""
        first, second = self._edge_means(log_profile)
        return first - second

    def intact(self, missing: Flags) -> slice:
        """The longest run of channels whose edges keep nearly all their columns."""
        broken = np.maximum(*self._edge_means(missing.astype(np.float64))) > _MOST_MISSING_SHARE
        breaks = np.concatenate(([-1], np.flatnonzero(broken), [self.count]))
        longest = int(np.diff(breaks).argmax())
        return slice(int(breaks[longest]) + 1, int(breaks[longest + 1]))

    def _edge_means(self, values: Floats) -> tuple[Floats, Floats]:
        columns = len(values)
        integral = np.concatenate(([0.0], np.cumsum(values)))
        per_m = columns / self.geometry.length_m
        offsets_m = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) @ [self.width_m, self.spacing_m]
        bounds = (self.centres_m + offsets_m[:, None] / 2) * per_m + columns / 2
        at = np.interp(bounds, np.arange(columns + 1), integral) / (self.spacing_m * per_m)
        return at[1] - at[0], at[3] - at[2]

    def notices(self) -> tuple[Notice, ...]:
        """Each way in which this plan breaks the sampling theorem, with its consequence.

        The limits are λ/4 and λ/2 for an end-fire LO, and up to twice that towards broadside.
        """
        geometry = self.geometry
        widest_spacing_m = math.pi / geometry.fastest_fringe_per_m
        notices = []
        if self.spacing_m > widest_spacing_m * (1 + _SLACK):
            edge_deg, _ = geometry.angles_deg(math.pi / self.spacing_m)
            side = "below" if geometry.lo_angle_deg >= 0 else "above"
            message = (
                f"The channel spacing of {self._text(self.spacing_m)} exceeds "
                f"{self._text(widest_spacing_m)}: sources {side} {_degrees(edge_deg)} alias, "
                "and are reported at wrong angles."
            )
            notices.append(Notice("aliasing", message))
        if self.width_m >= 2 * widest_spacing_m * (1 - _SLACK):
            null_deg, _ = geometry.angles_deg(math.tau / self.width_m)
            message = (
                f"The window width of {self._text(self.width_m)} is not below "
                f"{self._text(2 * widest_spacing_m)}: the channels are blind to a source near "
                f"{_degrees(null_deg)}."
            )
            notices.append(Notice("blind_window", message))
        return tuple(notices)

    def _text(self, length_m: float) -> str:
        return f"{length_m * 1e3:.4g} mm ({length_m / self.geometry.wavelength_m:.3g}λ)"


def _degrees(angle_deg: float) -> str:
    return f"{round(angle_deg, 1) + 0.0:g}°"
