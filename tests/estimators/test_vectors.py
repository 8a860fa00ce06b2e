"""The kernels' shared loops against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rydscope.estimators.vectors import log1p, running_total, sample_wave


def test_the_logarithm_is_exact_within_its_series_and_beyond():
    excess = np.concatenate([np.linspace(-0.999, 5, 3001), np.geomspace(1e-20, 1e-2, 50)])
    out = np.empty_like(excess)
    log1p(out, excess)
    assert out == pytest.approx(np.log1p(excess), rel=1e-13, abs=0)


@given(st.integers(1, 600), st.floats(-50, 50), st.floats(-3, 3))
def test_waves_and_running_totals_of_any_length(length, first_rad, step_rad):
    cosine, sine, totals = np.empty((3, length))
    sample_wave(cosine, sine, first_rad, step_rad)
    expected = np.exp(1j * (first_rad + step_rad * np.arange(length)))
    assert np.abs(cosine + 1j * sine - expected).max() < 1e-12
    running_total(totals, sine)
    assert np.abs(totals - (np.cumsum(sine) - sine)).max() < 1e-10
