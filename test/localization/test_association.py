import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ekf_localizer.localization.association import associate, gated_candidates
from ekf_localizer.localization.pose_filter import SensorModel, belief_at, innovate
from ekf_localizer.settings.localizer import LandmarkSettings
from ekf_localizer.simulation.driving import map_of

SENSOR = SensorModel(0.0, 0.0, 0.05**2, 0.01**2)


def pairs(marks, seen, xy_std=0.05, yaw_std=0.01):
    detections = [(abs(place), np.angle(place)) for place in seen]
    result = associate(belief_at((0, 0, 0), xy_std, yaw_std), detections, SENSOR, map_of(marks), LandmarkSettings())
    return [match[:2] for match in result.matches]


def test_the_gate_is_statistical_not_metric():
    assert pairs([5 + 0j], [5.5 + 0j]) == []
    assert pairs([5 + 0j], [5.5 + 0j], xy_std=0.3) == [(0, 0)]


def test_a_detection_between_two_landmarks_is_left_out():
    assert pairs([5 + 0.3j, 5 - 0.3j], [5 + 0.01j], xy_std=0.5) == []


def test_a_sure_landmark_settles_an_ambiguous_one():
    assert pairs([5 + 0.3j, 5 - 0.3j, 6j], [5 + 0.3j, 6j], xy_std=0.5) == [(0, 0), (1, 2)]


def test_a_landmark_takes_one_detection_only():
    assert pairs([5 + 0j], [5.22 + 0j, 5 + 0j]) == [(1, 0)]
    assert pairs([5 + 0j], [5.1 + 0j, 4.9 + 0j]) == []
    assert len(pairs([5 + 0j], [5 + 0j, 5.001 + 0j])) == 1


def test_a_false_detection_that_comes_first_does_not_lead_the_others_astray():
    marks = [5 + 0j, 5j, -5 + 0j, -5j]
    assert pairs(marks, [5.9 + 0.6j, *marks[1:]], xy_std=0.5) == [(1, 1), (2, 2), (3, 3)]


@given(st.integers(0, 10_000), st.sampled_from([3, 80, 600]))
def test_the_index_finds_what_brute_force_finds(seed, count):
    rng = np.random.default_rng(seed)
    landmarks = map_of(rng.uniform(-30, 30, (count, 2)) @ [1, 1j])
    belief, sensor = (
        belief_at(rng.uniform(-3, 3, 3), rng.uniform(0, 0.5), rng.uniform(0, 0.05)),
        SensorModel(2.0, 0.5, 0.04, 0.001),
    )
    detections = rng.uniform([0.1, -3], [25, 3], (5, 2)).tolist()
    found = gated_candidates(belief, detections, sensor, landmarks, 13.8)
    for index, z in enumerate(detections):
        expected = [
            mark for mark, point in enumerate(landmarks.points) if innovate(belief, sensor, point, *z).nis <= 13.8
        ]
        assert sorted(found.get(index, [])) == expected
    point = rng.uniform(-30, 30, (1, 2))
    assert landmarks.nearest(point)[0].item() == pytest.approx(
        np.linalg.norm(landmarks.positions - point, axis=1).min()
    )
