"""Text files, however an editor saved them."""

import codecs
from pathlib import Path

from ..errors import UserError

_LARGEST_BYTES = 16 * 2**20
# UTF-32's little-endian mark starts with UTF-16's, so it must be tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def file_error(path: Path, error: OSError, action: str = "read") -> UserError:
    """The message for a file that cannot be opened."""
    if path.is_dir():
        return UserError(f"{path} is a folder; give the path of a file")
    if isinstance(error, FileNotFoundError):
        missing = "file" if action == "read" else "folder to write to"
        return UserError(f"{path}: no such {missing}; check the path")
    return UserError(f"cannot {action} {path}: {error.strerror or error}")


def read_text(path: Path) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or the Western Windows code page; lines end in "\\n"."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise file_error(path, error) from error
    if len(data) > _LARGEST_BYTES:
        raise UserError(f"{path} is over {_LARGEST_BYTES >> 20} MB; is it the right file?")
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    raise UserError(f"{path} is not a text file; check the path, or save it as UTF-8")


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    # UTF-16 without a mark: mostly Latin text has a zero in every other byte.
    if data[1::2].count(0) > 0.4 * len(data) > data[::2].count(0):
        return ("utf-16-le",)
    if data[::2].count(0) > 0.4 * len(data) > data[1::2].count(0):
        return ("utf-16-be",)
    return ("utf-8", "cp1252")
