"""From what a user types to a VISA resource name."""

import re

from pyvisa import rname

_SOCKET = re.compile(r"TCPIP\d*::([^:\s]+)::(\w+)::SOCKET", re.IGNORECASE)
_NUMERIC_HOST = re.compile(r"(\d{1,3}(?:\.\d{1,3}){3})(?::(\d+))?")
_DOTTED = re.compile(r"(?:^|(?<=::))\d{1,3}(?:\.\d{1,3}){3}(?=$|:)")
_SERIAL_PORT = re.compile(r"(?:ASRL)?(?:COM(\d+)|(/\S+?))(?:::INSTR)?", re.IGNORECASE)


def resource_name(address: str, port: int | None) -> str:
    """`port` completes a bare IP address. Raises `ValueError` for what is no address."""
    text = _DOTTED.sub(_unpadded, address.strip())
    if found := _SOCKET.fullmatch(text) or _NUMERIC_HOST.fullmatch(text):
        number = found[2] or str(port)
        if not number.isdecimal() or not 0 < int(number) < 65536:
            raise ValueError(f'the address "{address}" needs a port from 1 to 65535')
        return f"TCPIP::{found[1]}::{int(number)}::SOCKET"
    if found := _SERIAL_PORT.fullmatch(text):
        return f"ASRL{found[1] or found[2]}::INSTR"
    text = re.sub(r"(?i)^[a-z]+|::instr$", lambda part: part[0].upper(), text)
    try:
        if rname.parse_resource_name(text).resource_class == "INSTR":
            return text
    except rname.InvalidResourceName:
        pass
    example = f"TCPIP::192.0.2.7::{port}::SOCKET" if port else "ASRL3::INSTR"
    raise ValueError(f'"{address}" is not an address; write a VISA resource such as "{example}"')


def _unpadded(host: re.Match[str]) -> str:
    """A panel may show 192.000.002.010, which the system would read in octal, as 192.0.2.8."""
    numbers = [int(each) for each in host[0].split(".")]
    if max(numbers) > 255:
        raise ValueError(f'"{host[0]}" is not an IP address: it has a number above 255')
    return ".".join(map(str, numbers))
