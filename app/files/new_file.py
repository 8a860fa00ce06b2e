"""Output files that never cost the user an old one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, TextIO

from ..errors import UserError
from .text import file_error


@contextmanager
def new_file(path: Path, *, overwrite: bool) -> Iterator[TextIO]:
    """Write `path`, which must not exist unless `overwrite` is set.

    An old file is replaced only on success. After a failure, a new file keeps what was written.
    """
    replacing = overwrite and path.is_file()
    target = path.with_name(f"{path.name}.{os.getpid()}.partial") if replacing else path
    # An empty file, a pipe or a device such as /dev/stdout holds nothing that could be lost.
    holds_nothing = path.exists() and not (path.is_file() and path.stat().st_size)
    mode: Literal["w", "x"] = "w" if holds_nothing else "x"
    try:
        file = target.open(mode, encoding="utf-8", newline="")
    except FileExistsError:
        raise UserError(f"{path} exists; choose another name, or pass --force") from None
    except OSError as error:
        raise file_error(path, error, "write") from error
    try:
        with file:
            yield file
        if replacing:
            target.replace(path)
    except BaseException:
        if replacing or (mode == "x" and not target.stat().st_size):
            target.unlink(missing_ok=True)
        raise


def write_new(path: Path, content: bytes, *, overwrite: bool) -> None:
    """`new_file` for content that is already whole."""
    with new_file(path, overwrite=overwrite) as file:
        file.buffer.write(content)
