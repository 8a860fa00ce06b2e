"""The demodulator on made-up samples."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rydscope.estimators import ERASED, InputError, demodulate_qpsk
from rydscope.estimators.receiver.carrier import carrier_offset_hz

FRAME_S = 0.02


def send(frames_per_symbol, offset_hz=1.0, duty=0.5, seed=0, wander_rad=0.0):
    """300 symbols, averaged over each exposure. Gives them, the frames' times and the samples."""
    rng = np.random.default_rng(seed)
    symbols, frames = rng.integers(0, 4, 304), round(300 * frames_per_symbol)
    times_s = (np.arange(frames) + 1 + rng.uniform()) * FRAME_S
    moments_s = times_s[:, None] + np.linspace(-0.5, 0.5, 16) * duty * FRAME_S
    keyed = symbols[(moments_s / FRAME_S / frames_per_symbol).astype(int)]
    iq = np.exp(1j * (math.pi / 2 * keyed + math.tau * offset_hz * moments_s)).mean(axis=1)
    iq *= np.exp(1j * (seed + np.cumsum(rng.normal(0, wander_rad, frames))))
    iq += rng.normal(0, 0.04, (frames, 2)) @ [1, 1j]
    return symbols, times_s, np.where(np.abs(iq) > 0.15, 0.003 * iq, np.nan)


def assert_received(message, symbols, frames_per_symbol):
    first = int(message.times_s[1] / FRAME_S / frames_per_symbol)
    steps = message.steps[1:-1]
    assert len(steps) >= 296
    assert steps.tolist() == (np.diff(symbols[first:]) % 4)[: len(steps)].tolist()


@settings(max_examples=40)
@given(st.floats(3, 12), st.floats(-8, 8), st.floats(0.1, 1), st.integers(0, 1000))
def test_rate_carrier_and_symbols_are_found_blind(frames_per_symbol, offset_hz, duty, seed):
    symbols, times_s, iq = send(frames_per_symbol, offset_hz, duty, seed)
    message = demodulate_qpsk(times_s, iq)
    assert_received(message, symbols, frames_per_symbol)
    assert message.symbol_rate_hz == pytest.approx(1 / FRAME_S / frames_per_symbol, rel=2e-3)
    assert message.offset_hz == pytest.approx(offset_hz, abs=0.01)
    assert message.error_vector < 0.15


@pytest.mark.parametrize("frames_per_symbol", [1.3, 1.5, 2, 2.5])
def test_fast_symbols_come_out_if_their_rate_is_about_known(frames_per_symbol):
    symbols, times_s, iq = send(frames_per_symbol)
    message = demodulate_qpsk(times_s, iq, 0.9995 / FRAME_S / frames_per_symbol)
    assert_received(message, symbols, frames_per_symbol)


def test_a_wandering_carrier_is_followed():
    symbols, times_s, iq = send(4.3, wander_rad=0.03)
    assert_received(demodulate_qpsk(times_s, iq), symbols, 4.3)


def test_a_dropout_erases_its_symbols_and_shifts_no_others():
    _, times_s, iq = send(4.3)
    whole = demodulate_qpsk(times_s, iq).steps
    steps = demodulate_qpsk(times_s, [*iq[:500], *[None] * 22, *iq[522:]]).steps
    assert 4 <= np.sum(steps == ERASED) <= 7
    assert np.sum(steps[steps != ERASED] != whole[steps != ERASED]) <= 2


TIMES_S = np.arange(400) * FRAME_S
NOISE = np.random.default_rng(0).normal(size=(400, 2)) @ [1, 1j]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((TIMES_S, NOISE), "no carrier"),
        ((TIMES_S, 1 + 0.05 * NOISE), "no symbol clock"),
        ((TIMES_S, np.ones(400)), "no symbol clock"),
        ((TIMES_S[:9], NOISE[:9]), "32 samples"),
        ((TIMES_S[1:], NOISE), "one time for each"),
        (([None] * 400, NOISE), "known and rising"),
        ((TIMES_S, NOISE, 60.0), "between 0 and 40 Hz"),
    ],
)
def test_samples_without_a_message_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        demodulate_qpsk(*arguments)


@pytest.mark.parametrize("offset_hz", [-24, 0.3, 11])
def test_the_carrier_of_bpsk_is_found_too(offset_hz):
    keyed = np.repeat(np.random.default_rng(0).choice([-1, 1], 100), 4)
    iq = keyed * np.exp(1j * math.tau * offset_hz * TIMES_S) + 0.05 * NOISE
    assert carrier_offset_hz(TIMES_S[:128], iq[:128]) == pytest.approx(offset_hz, abs=0.02)
