"""Clients that we did not write talk to our servers."""

import pytest
from pymeasure.instruments.agilent import Agilent8257D
from pymeasure.instruments.anapico import APSIN12G
from toptica.lasersdk.client import Client, DecopError, NetworkConnection, UserLevel
from toptica.lasersdk.dlcpro.v3_3_3 import DLCpro

from rydscope.sim_backends.devices.generator import SimGenerator
from rydscope.sim_backends.devices.laser import SimLaser
from rydscope.sim_backends.servers import AnaPicoServer, KeysightServer, TopticaServer
from wires import PATIENCE_S

VISA = {
    "visa_library": "@py",
    "read_termination": "\n",
    "write_termination": "\n",
    "timeout": PATIENCE_S * 1e3,
}

pytestmark = pytest.mark.filterwarnings("ignore:It is not known whether this device:FutureWarning")


def connection(server):
    return NetworkConnection("127.0.0.1", server.port, monitoring_line_port=0, timeout=PATIENCE_S)


def test_pymeasures_own_keysight_driver():
    generator = SimGenerator(2e9, -10)
    with KeysightServer(generator) as server:
        client = Agilent8257D(server.address, **VISA)
        client.frequency = 10_000_123_456
        client.power = -7.5
        client.enable()
        assert (client.power, client.is_enabled) == (-7.5, True)
        # Its seven digits are why we have a driver of our own.
        assert client.frequency == generator.read_state().frequency_hz == 10_000_120_000
        assert generator.read_state().output_on
        assert client.check_errors() == []
        client.power = 99
        assert [error[0] for error in client.check_errors()] == [-222]
        client.disable()
        assert not client.is_enabled
        client.adapter.close()


def test_pymeasures_own_anapico_driver():
    generator = SimGenerator(2e9, -10)
    with AnaPicoServer(generator) as server:
        client = APSIN12G(server.address, **VISA)
        client.enable_rf()
        client.frequency, client.power = 5e9, 3
        assert (client.frequency, client.power) == (5e9, 3)
        assert generator.read_state().output_on
        client.adapter.close()


def test_topticas_model_of_the_controller_finds_our_parameters():
    probe, coupling = SimLaser("probe"), SimLaser("coupling")
    with TopticaServer([probe, coupling]) as server, DLCpro(connection(server)) as dlc:
        assert (dlc.system_type.get(), dlc.interlock_open.get()) == ("DLCpro", False)
        assert dlc.laser1.dl.cc.current_set.set(101.5) == 0
        assert probe.read_state().current_a == pytest.approx(0.1015)
        dlc.laser1.dl.lock.open()
        assert (dlc.laser1.dl.lock.state.get(), dlc.laser2.dl.lock.state.get()) == (0, 5)
        dlc.laser2.amp.cc.enabled.set(False)
        assert not coupling.read_state().emission_on
        assert dlc.laser2.dl.cc.emission.get()
        # Every name that we serve exists in TOPTICA's model, with the type that we give it.
        for name, read in server._read.items():
            parameter = dlc
            for part in name.replace("-", "_").split(":"):
                parameter = getattr(parameter, part)
            assert parameter.get() == read(), name
            assert name not in server._write or hasattr(parameter, "set"), name


def test_topticas_client_sees_warnings_errors_and_user_levels():
    with TopticaServer([SimLaser("probe")]) as server, Client(connection(server)) as client:
        assert client.set("laser1:dl:pc:voltage-set", 500.0) == 2
        assert client.get("laser1:dl:pc:voltage-set") == 140
        with pytest.raises(DecopError, match="-3"):
            client.get("laser2:type")
        with pytest.raises(DecopError, match="-11"):
            client.set("laser1:emission", True)
        assert client.change_ul(UserLevel.READONLY, "") == UserLevel.READONLY
