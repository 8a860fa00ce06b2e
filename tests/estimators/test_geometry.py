import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rydscope.estimators import Geometry, InputError

FOUR_WAVELENGTHS_M = 4 * 299_792_458 / 2.03e9


@given(st.floats(-90, 90), st.floats(-89, 89))
def test_the_true_angle_is_among_the_candidates(lo_deg, angle_deg):
    geometry = Geometry(2.03e9, 0.59, lo_deg)
    fringe = float(geometry.fringe_per_m(angle_deg))
    candidates = [each for each in geometry.angles_deg(fringe) if each is not None]
    assert min(abs(each - angle_deg) for each in candidates) < 1e-6
    assert geometry.fringe_per_m(candidates) == pytest.approx(fringe, abs=1e-9)


@given(st.sampled_from([-90.0, 90.0]), st.floats(-89, 89))
def test_an_end_fire_lo_leaves_one_candidate(lo_deg, angle_deg):
    geometry = Geometry(2.03e9, 0.59, lo_deg)
    assert geometry.angles_deg(float(geometry.fringe_per_m(angle_deg)))[1] is None


def test_the_blind_sector_is_half_a_fringe_wide():
    edge_deg = math.degrees(math.asin(1 - 1 / 8))
    assert Geometry(2.03e9, FOUR_WAVELENGTHS_M).blind_sector_deg == pytest.approx((edge_deg, 90))


@pytest.mark.parametrize("values", [(0, 1, 0), (1e9, -1, 0), (math.nan, 1, 0), (1e9, 1, 91)])
def test_an_impossible_geometry_is_refused(values):
    with pytest.raises(InputError):
        Geometry(*values)


@given(st.floats(-90, 90), st.floats(0, 90), st.none() | st.floats(1e-3, 5))
def test_the_compiled_direction_is_the_plain_one(lo_angle_deg, fringe_per_m, sigma_per_m):
    geometry = Geometry(2e9, 0.6, lo_angle_deg)
    angle_deg, alternate_deg = geometry.angles_deg(fringe_per_m)
    sigma_deg = sigma_per_m and geometry.sigma_deg(fringe_per_m, sigma_per_m)
    expected = pytest.approx((angle_deg, sigma_deg, alternate_deg), abs=1e-5)
    assert geometry.direction(fringe_per_m, sigma_per_m) == expected
