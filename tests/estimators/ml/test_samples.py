import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rydscope.estimators import fit_sinusoids


@given(
    st.lists(st.integers(1, 14), min_size=1, max_size=3, unique=True),
    st.sampled_from([None, 0, 2]),
    st.sampled_from([1e-9, 1, 1e9]),
    st.integers(0, 2**32 - 1),
)
def test_noise_free_sinusoids_are_recovered_at_any_scale(steps, trend, scale, seed):
    rng, n = np.random.default_rng(seed), np.arange(48)
    frequencies = 0.2 * np.sort(steps) + 0.1
    phases = rng.uniform(-3, 3, (len(steps), 1))
    samples = rng.uniform(0.3, 2, len(steps)) @ np.cos(np.outer(frequencies, n) + phases)
    if trend is not None:
        samples += np.polyval(rng.normal(size=trend + 1), n / 10)
    fit = fit_sinusoids(scale * samples, len(steps), trend=trend)
    assert fit.frequencies == pytest.approx(frequencies, abs=1e-6)
    assert fit.resolved


def test_the_standard_errors_are_the_scatter():
    rng, n = np.random.default_rng(0), np.arange(168)
    clean = 10 + 3 * np.cos(0.52 * n) + 1.7 * np.cos(0.14 * n + 1) + 1.5 * np.cos(0.23 * n + 2)
    fits = [fit_sinusoids(clean + 1.5 * rng.normal(size=168), 3) for _ in range(100)]
    pulls = np.array([(fit.frequencies - [0.14, 0.23, 0.52]) / fit.sigmas for fit in fits])
    assert np.sqrt(np.mean(pulls**2)) == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("level", [0.0, 5.0])
def test_constant_samples_resolve_nothing(level):
    fit = fit_sinusoids(np.full(20, level), 2)
    assert not fit.resolved
    assert np.isinf(fit.sigmas).all()
