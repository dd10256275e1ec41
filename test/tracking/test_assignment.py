import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from ekf_localizer.tracking.assignment import assign


@given(st.integers(0, 10_000), st.integers(0, 14), st.integers(0, 14), st.floats(-1, 2))
def test_the_assignment_is_as_good_as_scipy(seed, rows, columns, threshold):
    gain = np.random.default_rng(seed).normal(size=(rows, columns)).round(1) - threshold
    chosen = assign(gain)
    best = np.maximum(gain, 0)[linear_sum_assignment(np.maximum(gain, 0), maximize=True)].sum()
    assert gain[chosen].sum() == pytest.approx(best)
    assert all(len(set(side.tolist())) == len(side) for side in chosen)
