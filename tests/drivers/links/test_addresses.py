import math
import subprocess
import sys
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rydscope.drivers import DeviceError
from rydscope.drivers.generators import AnaPicoGenerator, KeysightGenerator, WindfreakGenerator
from rydscope.drivers.lasers import ThorlabsLaser, TopticaLaser
from rydscope.drivers.links import find_resources, link, replies
from wires import INSTRUMENTS, PATIENCE_S, impatient, talk, wired

USB = "USB0::0x1313::0x804A::M001::INSTR"


@pytest.mark.parametrize(
    ("driver", "typed", "resource"),
    [
        (KeysightGenerator, " tcpip0::lo.lab::5025::socket ", "TCPIP::lo.lab::5025::SOCKET"),
        (KeysightGenerator, "127.0.0.1", "TCPIP::127.0.0.1::5025::SOCKET"),
        (KeysightGenerator, "127.000.000.010", "TCPIP::127.0.0.10::5025::SOCKET"),
        (KeysightGenerator, "TCPIP::127.0.0.010::INSTR", "TCPIP::127.0.0.10::INSTR"),
        (KeysightGenerator, "gpib0::19::instr", "GPIB0::19::INSTR"),
        (AnaPicoGenerator, "127.0.0.1", "TCPIP::127.0.0.1::18::SOCKET"),
        (TopticaLaser, "127.0.0.1", "TCPIP::127.0.0.1::1998::SOCKET"),
        (TopticaLaser, "127.0.0.1:2000", "TCPIP::127.0.0.1::2000::SOCKET"),
        (WindfreakGenerator, "COM12", "ASRL12::INSTR"),
        (WindfreakGenerator, "ASRLCOM3::INSTR", "ASRL3::INSTR"),
        (WindfreakGenerator, "ASRL3::INSTR", "ASRL3::INSTR"),
        (WindfreakGenerator, "/dev/ttyACM0", "ASRL/dev/ttyACM0::INSTR"),
        (ThorlabsLaser, USB, USB),
    ],
)
def test_an_address_is_read_as_people_write_it(driver, typed, resource):
    assert driver("LO", address=typed).adapter.resource == resource


@pytest.mark.parametrize(
    ("driver", "arguments", "message"),
    [
        (KeysightGenerator, {"address": ""}, "is not an address"),
        (KeysightGenerator, {"address": "the grey one"}, "is not an address"),
        (KeysightGenerator, {"address": "TCPIP::127.0.0.1::SOCKET"}, "is not an address"),
        (KeysightGenerator, {"address": "TCPIP::127.0.0.1::70000::SOCKET"}, "needs a port"),
        (KeysightGenerator, {"address": "127.0.0.1", "timeout_s": math.nan}, "timeout_s"),
        (KeysightGenerator, {"address": "127.0.0.256"}, "above 255"),
        (ThorlabsLaser, {"address": "127.0.0.1"}, "needs a port"),
        (TopticaLaser, {"address": "COM3"}, "needs an address such as"),
        (TopticaLaser, {"address": "127.0.0.1", "head": 0}, "head must be"),
        (WindfreakGenerator, {"address": "COM3", "channel": 2}, "channel must be"),
    ],
)
def test_a_mistake_shows_before_anything_is_opened(driver, arguments, message):
    with pytest.raises(ValueError, match=message):
        driver("LO", **arguments)


def test_a_missing_serial_port_is_named(tmp_path):
    port = tmp_path.as_posix().removeprefix(tmp_path.drive) + "/ttyACM9"
    with pytest.raises(DeviceError, match=r"^LO: cannot reach .*ttyACM9"):
        WindfreakGenerator(address=port).connect()


@pytest.mark.parametrize(
    ("driver", "server"),
    [
        ("keysight", "rohde-schwarz"),
        ("rohde-schwarz", "anapico"),
        ("anapico", "thorlabs"),
        ("thorlabs", "keysight"),
    ],
)
def test_another_instrument_is_named_and_left_alone(driver, server):
    with wired(server, connect=False) as wire:
        wrong = INSTRUMENTS[driver][0]("LO", address=wire.server.address, timeout_s=PATIENCE_S)
        with pytest.raises(DeviceError, match=r"SIMULATED.* answers at .*, and is not an? "):
            wrong.connect()
        assert wire.server.received == ["*IDN?"]


@pytest.mark.parametrize(("driver", "server"), [("dl-pro", "keysight"), ("keysight", "dl-pro")])
def test_another_protocol_is_not_taken_for_ours(driver, server):
    with wired(server, connect=False) as wire:
        before = wire.device.read_state()
        wrong = INSTRUMENTS[driver][0]("LO", address=wire.server.address)
        with impatient(wrong), pytest.raises(DeviceError, match=wire.server.address):
            wrong.connect()
        assert wire.device.read_state() == before


def test_a_bus_of_whole_messages_is_cleared_and_needs_no_line_end(monkeypatch):
    """USB and GPIB keep an unread reply. A stand-in for VISA relays them to our server."""
    with wired("thorlabs", connect=False) as wire:
        unread = [b"THORLABS,ITC4001,a stale reply,1"]
        bus = SimpleNamespace(
            clear=unread.clear,
            write_raw=lambda data: unread.extend(talk(wire.server, data).splitlines()),
            read_raw=lambda: unread.pop(0),
            close=lambda: None,
            session=1,
            visalib=None,
        )
        manager = SimpleNamespace(open_resource=lambda *_, **__: bus)
        monkeypatch.setattr(link, "resource_manager", lambda _: manager)
        with ThorlabsLaser("probe", address=USB) as laser:
            assert "SIMULATED" in laser.connect()
            laser.set_current(0.1)
            assert laser.read_state().current_a == 0.1


def test_a_search_lists_each_address_once_or_says_why_it_failed(monkeypatch):
    """With a stand-in for VISA: the real search broadcasts."""
    manager = SimpleNamespace(list_resources=lambda: (USB, "ASRL3::INSTR", USB))
    monkeypatch.setattr(link, "resource_manager", lambda _: manager)
    assert find_resources() == ["ASRL3::INSTR", USB]
    manager.list_resources = lambda: 1 / 0
    with pytest.raises(DeviceError, match="the search failed"):
        find_resources()


def test_pymeasure_is_loaded_only_with_a_driver():
    script = (
        "import sys, rydscope.drivers.links, rydscope.sim_backends.servers\n"
        "print({'pymeasure', 'pyvisa'} & sys.modules.keys())"
    )
    done = subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True)
    assert done.stdout == "set()\n", done.stderr


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["", "+.16E", ".17g"]))
def test_a_number_reads_the_same_in_any_layout(value, layout):
    assert replies.number(format(value, layout)) == value


@pytest.mark.parametrize("reply", ["", "nan", "inf", "1e999", "1_0", "1,5", "1;2", "E+09", "٣"])
def test_what_is_not_wholly_a_number_is_rejected(reply):
    with pytest.raises(ValueError, match=r".*"):
        replies.number(reply)


def test_error_texts_keep_their_commas():
    reply = '-222,"Data out of range;too high, or too low", 50, "No reference"'
    assert replies.errors(reply) == [
        (-222, "Data out of range;too high, or too low"),
        (50, "No reference"),
    ]
    assert replies.errors('+0,"No error"') == []
