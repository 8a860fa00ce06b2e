"""Reading `bench.toml`, with one clear message for whatever is wrong in it."""

import difflib
import re
import tomllib
import typing
from os import PathLike
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ..errors import UserError
from ..files.text import read_text
from .schema import Config, Section
from .templates import template_text


def load_config(path: str | PathLike[str] | None = None) -> Config:
    """The configuration in a file, or without one that of the default simulated bench."""
    if path is None:
        return parse_config(template_text("paper"), "the default configuration")
    return parse_config(read_text(Path(path)), str(path))


def parse_config(text: str, name: str) -> Config:
    """Check TOML text. `name` says where it came from."""
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{name}: {_syntax_problem(text, error)}") from error
    try:
        return Config.model_validate(tables)
    except ValidationError as error:
        # A misspelt key is also a missing one; the spelling is the cause.
        first = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
        raise UserError(f"{name}: {_key_problem(first)}") from error


def _syntax_problem(text: str, error: tomllib.TOMLDecodeError) -> str:
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1 if found else -1].strip()
    if re.search("[“”„‘’]", line):
        remedy = 'use straight quotes (")'
    elif "\\" in line:
        remedy = "put a Windows path in single quotes"
    elif re.search(r"=\s*[^\s\"'\[]", line):
        remedy = 'text and quantities go in quotes, such as "2.03 GHz"'
    else:
        remedy = "`rydscope init` writes an example"
    return f"not valid TOML: {error}: `{line[:80]}`; {remedy}"


def _key_problem(details: ErrorDetails) -> str:
    location = details["loc"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)[1:]
    match details["type"]:
        case "extra_forbidden":
            return f"unknown key {key}; {_suggestion(location)}"
        case "missing":
            what = f"the section [{key}]" if len(location) == 1 else key
            return f"{what} is missing; `rydscope init` writes an example"
        case "model_type":
            return f"{key} must be a section, with a line [{key}] above its keys"
        case "value_error":
            return f"{key}: {details['ctx']['error']}"
        case _:
            return f"{key}: {details['msg'].removeprefix('Input ')}, not {details['input']!r}"


def _suggestion(location: tuple[int | str, ...]) -> str:
    *parents, wrong = (part for part in location if isinstance(part, str))
    section: type[Section] = Config
    for parent in parents:
        section = _sections(section)[parent]
    known = _keys(section)
    if wrong.lower() not in known:
        for name, other in _sections(Config).items():
            if wrong in _keys(other):
                return f"it belongs under [{name}]"
    close = difflib.get_close_matches(wrong.lower(), known, n=1)
    return f"did you mean {close[0]}?" if close else f"the keys there are: {', '.join(known)}"


def _keys(section: type[Section]) -> list[str]:
    return [field.alias or name for name, field in section.model_fields.items()]


def _sections(section: type[Section]) -> dict[str, type[Section]]:
    """The tables within a table, also those inside `X | None` and `tuple[X, ...]`."""
    found = {}
    for name, field in section.model_fields.items():
        pending: list[object] = [field.annotation]
        while pending:
            annotation = pending.pop()
            if arguments := typing.get_args(annotation):
                pending += arguments
            elif isinstance(annotation, type) and issubclass(annotation, Section):
                found[name] = annotation
    return found
