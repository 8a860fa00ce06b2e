"""The instrument's side of SCPI: headers, parameters and the error queue."""

import re
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from .server import WireServer

_QUEUE_LENGTH = 30
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*([A-Z]*)", re.ASCII)


class ScpiError(Exception):
    """Its arguments are the code and the text for the error queue."""


@dataclass(frozen=True)
class _Command:
    header: re.Pattern[str]
    ask: Callable[[str], str] | None
    tell: Callable[[str], None] | None


def parse_number(argument: str, suffixes: Mapping[str, float]) -> float:
    if not (found := _NUMBER.fullmatch(argument)):
        raise ScpiError(-104, "Data type error")
    if found[2] and found[2] not in suffixes:
        raise ScpiError(-131, "Invalid suffix")
    return float(found[1]) * suffixes.get(found[2], 1.0)


def parse_flag(argument: str) -> bool:
    if argument not in ("0", "1", "OFF", "ON"):
        raise ScpiError(-224, "Illegal parameter value")
    return argument in ("1", "ON")


def _pattern(header: str) -> re.Pattern[str]:
    """From a manual's notation: capitals are the short form, and brackets are optional."""
    escaped = header.replace("*", r"\*").replace("[", "(?:").replace("]", ")?")
    return re.compile(re.sub("[a-z]+", lambda rest: f"(?:{rest[0].upper()})?", escaped))


class ScpiServer(WireServer):
    """A subclass lists its commands with `_command`, `_number` and `_option`."""

    _NO_ERROR = '0,"No error"'
    _NUMBER_FORMAT = ".15g"

    def __init__(self, identity: str, port: int) -> None:
        super().__init__(port)
        self.identity = identity
        self._commands: list[_Command] = []
        self._errors: deque[str] = deque()
        self._options: dict[str, Any] = {}
        self._command("*IDN", lambda _: self.identity)
        self._command("*OPC", lambda _: "1", lambda _: None)
        self._command("*CLS", tell=lambda _: self._errors.clear())
        self._command("*RST", tell=lambda _: self._lose_power())
        self._command(":SYSTem:ERRor[:NEXT]", self._next_error)

    def remove_command(self, header: str) -> None:
        """Be a model that lacks it, such as `:POW:OFFS`."""
        self._commands = [each for each in self._commands if not each.header.fullmatch(header)]

    def _command(
        self,
        header: str,
        ask: Callable[[str], str] | None = None,
        tell: Callable[[str], None] | None = None,
    ) -> None:
        self._commands.append(_Command(_pattern(header), ask, tell))

    def _number(
        self,
        header: str,
        read: Callable[[], float],
        write: Callable[[float], None],
        limits: Callable[[], tuple[float, float]],
        parse: Callable[[str], float],
        show: Callable[[float], float] = float,
    ) -> None:
        """`parse` and `show` convert from and to the unit on the wire."""

        def ends() -> dict[str, float]:
            low, high = limits()
            return {"MIN": low, "MINIMUM": low, "MAX": high, "MAXIMUM": high}

        def ask(argument: str) -> str:
            if argument and argument not in ends():
                raise ScpiError(-224, "Illegal parameter value")
            return format(show(ends()[argument] if argument else read()), self._NUMBER_FORMAT)

        def tell(argument: str) -> None:
            value = ends()[argument] if argument in ends() else parse(argument)
            low, high = limits()
            nearest = min(max(value, low), high)
            if nearest == value:
                write(value)
            else:
                self._out_of_range(lambda: write(nearest))

        self._command(header, ask, tell)

    def _option(
        self, name: str, header: str, initial: Any, parse: Callable[[str], Any] = str
    ) -> None:
        """A setting that is only stored."""
        self._options[name] = initial

        def ask(_: str) -> str:
            value = self._options[name]
            return format(value, {float: self._NUMBER_FORMAT, bool: "d"}.get(type(value), ""))

        self._command(header, ask, lambda argument: self._options.update({name: parse(argument)}))

    def _out_of_range(self, clip: Callable[[], None]) -> None:
        raise ScpiError(-222, "Data out of range")

    def _next_error(self, _: str) -> str:
        return self._errors.popleft() if self._errors else self._NO_ERROR

    def _all_errors(self, _: str) -> str:
        errors, self._errors = self._errors, deque()
        return ",".join(errors) or self._NO_ERROR

    def _answer(self, request: str) -> str | None:
        answers: list[str] = []
        path = ""
        for unit in filter(str.strip, request.upper().split(";")):
            header, *arguments = unit.split(maxsplit=1)
            if not header.startswith("*"):
                # Without a leading colon, a header continues from the branch of the one before.
                header = header if header.startswith(":") else f"{path}:{header}"
                path = header.rpartition(":")[0]
            try:
                if (answer := self._run(header, "".join(arguments).strip())) is not None:
                    answers.append(answer)
            except ScpiError as error:
                code, text = error.args
                if len(self._errors) < _QUEUE_LENGTH:
                    self._errors.append(f'{code},"{text}"')
                else:
                    self._errors[-1] = '-350,"Queue overflow"'
                if -200 < code <= -100:
                    break
        return ";".join(answers) if answers else None

    def _run(self, header: str, argument: str) -> str | None:
        for command in self._commands:
            handler = command.ask if header.endswith("?") else command.tell
            if handler and command.header.fullmatch(header.removesuffix("?")):
                return handler(argument)
        raise ScpiError(-113, "Undefined header")
