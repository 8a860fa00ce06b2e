import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from rydscope.estimators.tracking.assignment import cheapest_pairs


def test_it_agrees_with_scipy():
    rng = np.random.default_rng(0)
    for _ in range(2000):
        # Capped, as the tracker's are, so that many are equal.
        costs = np.minimum(rng.uniform(0, 60, rng.integers(1, 9, 2)), 40)
        rows, columns = zip(*cheapest_pairs(costs.tolist()), strict=True)
        assert len(set(rows)) == len(set(columns)) == len(rows) == min(costs.shape)
        assert costs[rows, columns].sum() == pytest.approx(
            costs[linear_sum_assignment(costs)].sum()
        )
