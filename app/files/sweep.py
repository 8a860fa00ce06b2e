"""The CSV that lists an LO sweep."""

import csv
import re
from pathlib import Path

from ..config.quantities import LEVEL
from ..errors import UserError
from .text import read_text

_COLUMNS = ("lo_db", "file")
_MOST_LEVELS = 1000


def read_sweep(path: Path) -> list[tuple[float, Path]]:
    """Each level in dB with its file, in the table's order. Other columns are ignored."""
    rows, level_at, file_at, width = _table(path)
    levels = []
    for number, cells in rows:
        place = f"{path}, line {number}"
        if any(cells[width:]):
            raise UserError(f"{place} has more cells than the header; quote any that holds a comma")
        level, name = (cells[at] if at < len(cells) else "" for at in (level_at, file_at))
        if not (level and name):
            raise UserError(f"{place} needs both lo_db and file")
        # No level has thousands of dB, so a comma marks decimals.
        number_and_unit = re.sub(r"(?i)\s*db$", "", level).replace(",", ".") + " dB"
        try:
            lo_db = LEVEL.parse(number_and_unit)
        except ValueError:
            raise UserError(
                f"{place}: lo_db must be a number such as -3.5, not {level!r}"
            ) from None
        file = path.parent / name
        levels.append((lo_db, file if file.exists() else path.parent / name.replace("\\", "/")))
    if not 0 < len(levels) <= _MOST_LEVELS:
        raise UserError(f"{path} lists {len(levels)} levels; a sweep has from 5 to {_MOST_LEVELS}")
    return levels


def _table(path: Path) -> tuple[list[tuple[int, list[str]]], int, int, int]:
    """The numbered rows below the header, where the two columns are, and the header's width."""
    lines = read_text(path).split("\n")
    for delimiter in ",;\t|":
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise UserError(f"{path}, line {reader.line_num}: {error}") from error
        for index, (_, cells) in enumerate(rows):
            names = [re.sub(r"[\s-]+", "_", cell.lstrip("# ").lower()) for cell in cells]
            if all(name in names for name in _COLUMNS):
                if any(names.count(name) > 1 for name in _COLUMNS):
                    raise UserError(f"{path} has the column lo_db or file twice; keep one")
                body = [row for row in rows[index + 1 :] if any(row[1]) and row[1][0][:1] != "#"]
                return body, names.index("lo_db"), names.index("file"), len(names)
    raise UserError(f"{path} needs a header with the columns lo_db and file")
