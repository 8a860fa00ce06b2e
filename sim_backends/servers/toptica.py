"""Simulated lasers as a TOPTICA DLC pro presents them on its command line."""

import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from ...drivers import SettingError
from ..devices.laser import SimLaser
from .server import WireServer

Value = bool | int | float | str

_REQUEST = re.compile(r"\((param-ref|param-set!|exec)\s+'([\w:-]+)\s*(.*?)\s*\)")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_CLIPPED = 2
_NORMAL_USER, _READ_ONLY_USER = 3, 4
_IDLE, _LOCKED = 0, 5


class TopticaServer(WireServer):
    """A controller with a head for each laser, numbered from 1.

    The heads in `doubled` are TA-SHG pros, and the others DL pros; by default, the coupling
    laser is doubled. They share one interlock. `fixed` overrides what any parameter reads, and
    None there removes it.
    """

    _GREETING = "Simulated DLC pro\r\nDeCoF Command Line\r\n> "
    _REPLY_END = "\r\n> "

    def __init__(
        self, heads: Sequence[SimLaser], *, doubled: Collection[int] | None = None, port: int = 0
    ) -> None:
        super().__init__(port)
        self.fixed: dict[str, Value | None] = {}
        self._lasers = tuple(heads)
        self._heads: list[_Head] = []
        self._user_level = _NORMAL_USER
        self._read: dict[str, Callable[[], Value]] = {
            "system-type": lambda: "DLCpro",
            "serial-number": lambda: "SIMULATED",
            "fw-ver": lambda: "3.3.3",
            "system-health": lambda: 0,
            "system-health-txt": lambda: "OK",
            "emission": lambda: any(laser.read_state().emission_on for laser in self._lasers),
            "interlock-open": self._interlock_open,
            "frontkey-locked": lambda: False,
            "emission-button-enabled": lambda: True,
            "ul": lambda: self._user_level,
        }
        self._write: dict[str, Callable[[Any], int | None]] = {}
        self._commands: dict[str, Callable[[], None]] = {}
        for number, laser in enumerate(heads, 1):
            head = _Head(laser, laser.name == "coupling" if doubled is None else number in doubled)
            self._heads.append(head)
            self._read |= {f"laser{number}:{name}": read for name, read in head.readers().items()}
            self._write |= {f"laser{number}:{name}": put for name, put in head.writers().items()}
            self._commands[f"laser{number}:dl:lock:close"] = partial(laser.set_lock, True)
            self._commands[f"laser{number}:dl:lock:open"] = partial(laser.set_lock, False)

    def _interlock_open(self) -> bool:
        return any(laser.read_state().interlock_open for laser in self._lasers)

    def _answer(self, request: str) -> str:
        if self._interlock_open():
            self._darken()
        if not (found := _REQUEST.fullmatch(request)):
            return "Error: -1 syntax error"
        verb, name, argument = found.groups()
        if verb == "exec":
            return self._execute(name, argument)
        value = self.fixed.get(name, self._read[name]() if name in self._read else None)
        if value is None:
            return "Error: -3 no such parameter"
        if verb == "param-ref":
            return _encode(value)
        if name not in self._write or self._user_level == _READ_ONLY_USER:
            return "Error: -11 parameter not settable"
        is_switch = isinstance(value, bool)
        if not (argument in ("#t", "#f") if is_switch else _NUMBER.fullmatch(argument)):
            return "Error: -2 wrong type"
        return str(self._write[name](argument == "#t" if is_switch else float(argument)) or 0)

    def _execute(self, name: str, argument: str) -> str:
        if name == "change-ul":
            if argument[:1] in ("3", "4"):
                self._user_level = int(argument[0])
            return str(self._user_level)
        if name not in self._commands:
            return "Error: -3 no such command"
        try:
            self._commands[name]()
        except SettingError:
            return "Error: -7 lock point not found"
        return "()"

    def _darken(self) -> None:
        for head in self._heads:
            head.darken()

    def _lose_power(self) -> None:
        self._user_level = _NORMAL_USER
        self._darken()


class _Head:
    """The parameters of one laser. A doubled one gives light only with seed and amplifier on."""

    def __init__(self, laser: SimLaser, doubled: bool) -> None:
        self._laser = laser
        self._doubled = doubled
        self._stages = {"dl", "amp"} if doubled else {"dl"}
        self._enabled: set[str] = set()
        self._clip_ma = 250.0

    def readers(self) -> dict[str, Callable[[], Any]]:
        state = self._laser.read_state
        model = "TA-SHG pro" if self._doubled else "DL pro"

        def current_ma() -> float:
            return round((state().current_a or 0.0) * 1e3, 9)

        readers: dict[str, Callable[[], Any]] = {
            "type": lambda: model,
            "product-name": lambda: f"{model} (simulated)",
            "enabled": lambda: True,
            "emission": lambda: any(map(self._is_on, self._stages)),
            "health": lambda: int(bool(state().problems)),
            "health-txt": lambda: ", ".join(state().problems) or "OK",
            "scan:enabled": lambda: False,
            "dl:cc:current-set": current_ma,
            "dl:cc:current-act": lambda: current_ma() * self._is_on("dl"),
            "dl:cc:current-clip": lambda: self._clip_ma,
            "dl:tc:temp-set": lambda: state().temperature_c,
            "dl:tc:temp-act": lambda: state().actual_temperature_c,
            "dl:tc:temp-set-min": lambda: 15.0,
            "dl:tc:temp-set-max": lambda: 35.0,
            "dl:tc:ready": lambda: True,
            "dl:pc:voltage-set": lambda: state().piezo_v,
            "dl:pc:voltage-act": lambda: state().piezo_v,
            "dl:pc:voltage-min": lambda: 0.0,
            "dl:pc:voltage-max": lambda: 140.0,
            "dl:lock:state": lambda: _LOCKED if state().locked else _IDLE,
            "dl:lock:state-txt": lambda: "Locked" if state().locked else "Idle",
        }
        for stage in self._stages:
            for name in ("enabled", "emission"):
                readers[f"{stage}:cc:{name}"] = partial(self._is_on, stage)
        if self._doubled:
            readers["nlo:shg:lock:state-txt"] = lambda: "Locked" if state().emission_on else "Idle"
        return readers

    def writers(self) -> dict[str, Callable[[Any], int | None]]:
        laser = self._laser
        return {
            **{f"{stage}:cc:enabled": partial(self._switch, stage) for stage in self._stages},
            "dl:cc:current-set": lambda value: _clip(
                lambda current_ma: laser.set_current(current_ma / 1e3), 0.0, self._clip_ma, value
            ),
            "dl:cc:current-clip": partial(_clip, partial(setattr, self, "_clip_ma"), 0.0, 250.0),
            "dl:tc:temp-set": partial(_clip, laser.set_temperature, 15.0, 35.0),
            "dl:pc:voltage-set": partial(_clip, laser.set_piezo, 0.0, 140.0),
        }

    def darken(self) -> None:
        self._enabled.clear()
        self._laser.set_emission(False)

    def _is_on(self, stage: str) -> bool:
        # The laser may have been switched behind this server's back.
        if self._laser.read_state().emission_on:
            self._enabled = set(self._stages)
        elif self._enabled == self._stages:
            self._enabled.clear()
        return stage in self._enabled

    def _switch(self, stage: str, on: bool) -> None:
        self._enabled = {each for each in self._stages if each != stage and self._is_on(each)}
        if on:
            self._enabled.add(stage)
        with suppress(SettingError):
            self._laser.set_emission(self._enabled == self._stages)


def _clip(write: Callable[[float], None], low: float, high: float, value: float) -> int:
    write(min(max(value, low), high))
    return 0 if low <= value <= high else _CLIPPED


def _encode(value: Value) -> str:
    if isinstance(value, bool):
        return "#t" if value else "#f"
    if isinstance(value, str):
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return f"{value:.12g}"
