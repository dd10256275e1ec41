import numpy as np
import pytest

from ekf_localizer.perception.radar_returns import gathered


def returns_of(place, rate, count, seed=0):
    rng = np.random.default_rng(seed)
    spots = place + rng.normal(0, 0.15, count) + 1j * rng.normal(0, 0.15, count)
    return np.column_stack([abs(spots), np.angle(spots), rate + rng.normal(0, 0.3, count)])


def test_a_walkers_returns_are_one_and_a_faint_echo_behind_is_none():
    (found,) = gathered(np.vstack([returns_of(4 + 0j, 1.0, 20), returns_of(7 + 2j, 1.5, 2)]), 2.5)
    assert found == pytest.approx([4.0, 0.0, 1.0], abs=0.15)


def test_two_who_pass_each_other_are_told_apart_by_their_range_rates():
    found = gathered(np.vstack([returns_of(5 + 0j, 1.6, 12), returns_of(5 + 0.4j, -1.6, 12, 1)]), 2.5)
    assert sorted(found[:, 2]) == pytest.approx([-1.6, 1.6], abs=0.3)


def test_a_sparse_radars_returns_stay_as_they_are():
    sparse = np.array([[30.0, 0.1, 2.0], [33.0, 0.1, 2.0], [80.0, -0.2, -25.0]])
    np.testing.assert_array_equal(gathered(sparse, 2.5), sparse)


def test_a_standing_reflector_has_no_moving_echo():
    assert len(gathered(np.vstack([returns_of(5 + 0j, 0.0, 12), returns_of(8 + 4j, -6.0, 2)]), 2.5)) == 2
