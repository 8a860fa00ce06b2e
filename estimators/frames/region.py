"""The part of a frame that shows the cell."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from numpy.typing import NDArray

from ..errors import InputError, require_count

Axis = Literal["horizontal", "vertical"]


class Region(NamedTuple):
    """A rectangle of pixels."""

    left: int
    top: int
    width: int
    height: int

    @classmethod
    def within(cls, shape: tuple[int, int], region: Sequence[int] | None) -> "Region":
        """Check `region` against a frame of (rows, columns). None means the whole frame."""
        rows, columns = shape
        if region is None:
            return cls(0, 0, columns, rows)
        if len(region) != 4:
            raise InputError(f"a region is [left, top, width, height], not {list(region)}")
        left, top, width, height = (
            require_count(f"the region's {name}", value, least)
            for name, value, least in zip(cls._fields, region, (0, 0, 1, 1), strict=True)
        )
        if left + width > columns or top + height > rows:
            raise InputError(
                f"the region {[left, top, width, height]} (left, top, width, height) reaches "
                f"outside frames of {size_text(shape)}"
            )
        return cls(left, top, width, height)

    def crop(self, frames: NDArray[Any], axis: Axis) -> NDArray[Any]:
        """A view of this part of a frame or a stack, turned so that `axis` runs along the rows."""
        part = frames[..., self.top : self.top + self.height, self.left : self.left + self.width]
        return part.swapaxes(-1, -2) if axis == "vertical" else part


def size_text(shape: Sequence[int]) -> str:
    """A frame's size as cameras state it: width first."""
    return f"{shape[-1]} × {shape[-2]} pixels"
