"""A calibration in HDF5: as a file of its own, or as a group of a recording."""

import io
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import UserError
from ..files.new_file import whole_file
from ..files.own_formats import Group, reading, require_format, require_hdf5, stamp
from .model import Calibration, Conditions, Corrections

FORMAT_VERSION = 1
_LARGEST_BYTES = 8 * 2**30


def save_calibration(
    path: str | PathLike[str], calibration: Calibration, overwrite: bool = False
) -> None:
    """The file appears whole or not at all, so a failure leaves an old one as it was."""
    import h5py

    # Built in memory, because HDF5 does not recover from a write that fails.
    image = io.BytesIO()
    with h5py.File(image, "w") as root:
        write_calibration(root, calibration)
    with whole_file(Path(path), overwrite=overwrite) as file:
        file.write(image.getbuffer())


def load_calibration(path: str | PathLike[str]) -> Calibration:
    import h5py

    path = Path(path)
    require_hdf5(path, "calibration")
    with reading(path), h5py.File(path, "r", locking=False) as root:
        return read_calibration(path, root)


def write_calibration(group: Group, calibration: Calibration) -> None:
    stamp(group, "calibration", FORMAT_VERSION)
    group.attrs["taken_at_s"] = float(calibration.taken_at_s)
    for name in ("conditions", "corrections"):
        values = vars(getattr(calibration, name))
        group.create_group(name).attrs.update({k: v for k, v in values.items() if v is not None})
    for name in ("lo_only", "dark"):
        if (frames := getattr(calibration, name)) is not None:
            _write_frames(group, name, frames)
    sweep = group.create_group("sweep")
    for index, (lo_db, frames) in enumerate(calibration.sweep):
        _write_frames(sweep, str(index), frames).attrs["lo_db"] = float(lo_db)


def read_calibration(path: Path, group: Group) -> Calibration:
    """`path` is for messages."""
    require_format(path, group, "calibration", FORMAT_VERSION)
    lo_only, dark = group.get("lo_only"), group.get("dark")
    levels = [group["sweep"][str(index)] for index in range(len(group["sweep"]))]
    if sum(each.nbytes for each in (lo_only, dark, *levels) if each is not None) > _LARGEST_BYTES:
        raise UserError(
            f"{path} holds over {_LARGEST_BYTES >> 30} GB of calibration frames; "
            "calibrate with fewer frames or a smaller camera region"
        )
    return Calibration(
        Conditions(**_known_attributes(group["conditions"], Conditions)),
        float(group.attrs["taken_at_s"]),
        None if lo_only is None else lo_only[()],
        None if dark is None else dark[()],
        tuple((float(level.attrs["lo_db"]), level[()]) for level in levels),
        Corrections(**_known_attributes(group["corrections"], Corrections)),
    )


def _write_frames(group: Group, name: str, frames: NDArray[Any]) -> Any:
    dataset = group.create_dataset(name, data=frames)
    dataset.attrs["units"] = "counts"
    return dataset


def _known_attributes(group: Group, model: type[Conditions | Corrections]) -> dict[str, Any]:
    """As Python's own types. Names that a later release has added are passed over."""
    names = [field.name for field in fields(model) if field.name in group.attrs]
    values = {name: np.asarray(group.attrs[name]).tolist() for name in names}
    return {name: tuple(v) if isinstance(v, list) else v for name, v in values.items()}
