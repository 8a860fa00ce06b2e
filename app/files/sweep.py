"""The CSV that lists an LO sweep."""

import os.path
import re
from pathlib import Path

from ..config.quantities import LEVEL
from ..errors import UserError
from .table import Row, is_missing, plain_number, read_lines, split_rows
from .text import typed_path

_COLUMNS = ("lo_db", "file")
_SYNONYMS = {"lodb": "lo_db", "lo_db_db": "lo_db", "filename": "file", "file_name": "file"}
# In a row of units. Not dBm: such levels are not relative to the operating one.
_UNIT = re.compile(r"(?i)[(\[]?(?:db|path|file|name|text|[-–—]*)[)\]]?")
_MOST_LEVELS = 1000


def read_sweep(path: Path) -> list[tuple[float, Path]]:
    """Each level in dB with its file, in the table's order. Other columns are ignored."""
    header, rows = _table(path)
    level_at, file_at = map(_names(header).index, _COLUMNS)
    if rows and all(_UNIT.fullmatch(rows[0].cell(at)) for at in (level_at, file_at)):
        del rows[0]
    levels = []
    for row in rows:
        place = f"{path}, line {row.line}"
        level, name = row.cell(level_at), row.cell(file_at)
        file = typed_path(name, path.parent)
        # A first cell that starts with # may yet be the name of a file.
        remark = row.is_comment and (file_at > 0 or not os.path.lexists(file))
        if remark or _names(row) == _names(header):
            continue
        if any(row.cells[len(header.cells) :]):
            raise UserError(f"{place} has more cells than the header; quote any that holds a comma")
        if not level or is_missing(name):
            raise UserError(f"{place} needs both lo_db and file")
        # No level has thousands of dB, so a comma marks decimals.
        number = re.sub(r"(?i)\s*db$", "", plain_number(level)).replace(",", ".")
        try:
            levels.append((LEVEL.parse(f"{number} dB"), file))
        except ValueError:
            raise UserError(
                f"{place}: lo_db must be a number such as -3.5, in dB from the operating level, "
                f"not {level[:40]!r}"
            ) from None
    if not 0 < len(levels) <= _MOST_LEVELS:
        raise UserError(f"{path} lists {len(levels)} levels; a sweep has from 5 to {_MOST_LEVELS}")
    return levels


def _names(row: Row) -> list[str]:
    names = (re.sub(r"[\W_]+", "_", cell.lower()).strip("_") for cell in row.cells)
    return [_SYNONYMS.get(name, name) for name in names]


def _table(path: Path) -> tuple[Row, list[Row]]:
    """The header, and the rows below it."""
    lines = read_lines(path)
    problem = UserError(f"{path} needs a header with the columns lo_db and file")
    for delimiter in ",;\t| ":
        try:
            rows = split_rows(path, lines, delimiter)
        except UserError as error:
            problem = error
            continue
        for index, row in enumerate(rows):
            names = _names(row)
            if all(name in names for name in _COLUMNS):
                if any(names.count(name) > 1 for name in _COLUMNS):
                    raise UserError(f"{path} has the column lo_db or file twice; keep one")
                if delimiter == " " and row.cells[0] == "#":
                    del row.cells[0]
                return row, rows[index + 1 :]
    raise problem
