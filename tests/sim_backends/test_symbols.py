"""Sources that send QPSK."""

import numpy as np
import pytest

from rydscope.app.config.schema import Config
from rydscope.app.devices.simulation import simulate
from rydscope.sim_backends import Source, qpsk_symbols
from rydscope.sim_backends.physics.scene import field_during_exposure

POSITIONS_M = np.linspace(0, 0.6, 40)


def mean_field(source, time_s, exposure_s):
    field, weights = field_during_exposure(
        [Source(90, 1.0), source],
        POSITIONS_M,
        wavenumber_per_m=42.0,
        wall_m=0.6,
        wall_reflection=0.0,
        time_s=time_s,
        exposure_s=exposure_s,
    )
    return weights @ field


def test_a_stream_is_even_and_the_same_however_it_is_read():
    stream = qpsk_symbols(5, np.arange(-2000, 2000))
    assert np.bincount(stream).min() > 900
    assert qpsk_symbols(5, [1999, -1]).tolist() == [stream[-1], stream[1999]]
    assert np.mean(stream == qpsk_symbols(6, np.arange(-2000, 2000))) < 0.3


def test_an_exposure_averages_the_symbols_that_it_spans():
    source = Source(10, 0.1, offset_hz=20, symbol_rate_hz=330, symbol_seed=1)
    moments_s = 0.1 + (np.arange(400) - 199.5) / 400 * 0.01
    instants = [mean_field(source, moment_s, 1e-9) for moment_s in moments_s]
    assert mean_field(source, 0.1, 0.01) == pytest.approx(np.mean(instants, axis=0), abs=1e-3)
    assert np.ptp(instants[0]) > 0.19


def test_very_fast_symbols_leave_no_fringe():
    assert np.ptp(mean_field(Source(10, 0.1, symbol_rate_hz=1e9), 0.0, 0.01)) < 1e-3


def test_the_configuration_reaches_the_simulator():
    source = {"angle": "5 deg", "symbol_rate": "10 Hz", "symbol_seed": 4}
    config = Config.model_validate(
        {
            "rf": {"frequency": "2.03 GHz"},
            "image": {"length": "590.7 mm"},
            "sim": {"tilt": "2 deg", "rows": 8, "columns": 64, "sources": [source]},
        }
    )
    setup = simulate(config).setup
    assert setup.optics.tilt_deg == 2
    assert (setup.sources[0].symbol_rate_hz, setup.sources[0].symbol_seed) == (10, 4)
