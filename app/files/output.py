"""Results as JSON lines and CSV."""

import csv
import json
import math
from dataclasses import asdict, fields
from typing import TextIO

from ...estimators import Target
from ..acquisition.results import FrameResult


def _known(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _record(target: Target) -> dict[str, float | None]:
    return {name: _known(value) for name, value in asdict(target).items()}


def json_line(result: FrameResult) -> str:
    """One frame as one line. An unknown number is null."""
    record = {
        "frame": result.frame,
        "time_s": _known(result.time_s),
        "status": result.status,
        "warnings": result.warnings,
        "reduced_chi2": _known(result.reduced_chi2),
        "targets": [_record(target) for target in result.targets],
    }
    return json.dumps(record, allow_nan=False)


class CsvTable:
    """One row for each target. A frame without targets still has a row."""

    def __init__(self, file: TextIO) -> None:
        names = ["frame", "time_s", "status", "warnings", "reduced_chi2", "target"]
        self._writer = csv.DictWriter(file, names + [field.name for field in fields(Target)])
        self._writer.writeheader()

    def write(self, result: FrameResult) -> None:
        common = {
            "frame": result.frame,
            "time_s": result.time_s,
            "status": result.status,
            "warnings": " ".join(result.warnings),
            "reduced_chi2": _known(result.reduced_chi2),
        }
        rows = [{"target": n, **_record(target)} for n, target in enumerate(result.targets, 1)]
        self._writer.writerows({**common, **row} for row in rows or [{}])
