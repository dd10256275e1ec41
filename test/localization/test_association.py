import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ekf_localizer.localization.hypotheses.gating import gated
from ekf_localizer.localization.localizer import Localizer
from ekf_localizer.localization.measurements import Observation, WheelSample
from ekf_localizer.localization.pose_filter import SensorModel, belief_at, innovate
from ekf_localizer.settings import schema
from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.simulation.driving import map_of

SQUARE = [5 + 0j, 5j, -5 + 0j, -5j]


def at_origin(marks, xy_std=0.05, **values):
    start = {f'initial_pose.{name}': 0 for name in ('x', 'y', 'yaw')}
    noise = {'landmarks.range_std': 0.05, 'landmarks.bearing_std': 0.01, 'initial_pose.yaw_std': 0.01}
    settings = schema.updated(LocalizerSettings(), {**start, **noise, 'initial_pose.xy_std': xy_std, **values})
    return Localizer(settings, map_of(marks))


def look(localizer, seen, scans=1):
    """Standing still. Returns the last scan's pairs of detection and landmark."""
    for _ in range(scans):
        stamp = max(localizer.now, 0.0) + 0.1
        localizer.add(WheelSample(stamp, 0.0, 0.0))
        localizer.add(Observation(stamp, [(abs(place), np.angle(place), 0.0) for place in seen], 0.0, 0.0))
    return sorted(match[:2] for match in localizer.state.last_scan.matches)


def test_the_gate_is_statistical_not_metric():
    assert look(at_origin([5 + 0j], relocalize=False), [5.5 + 0j]) == []
    assert look(at_origin([5 + 0j], 0.3, relocalize=False), [5.5 + 0j]) == [(0, 0)]


def test_the_textbook_filter_leaves_out_a_detection_between_two_landmarks():
    assert look(at_origin([5 + 0.3j, 5 - 0.3j], 0.5, relocalize=False), [5 + 0.01j]) == []


def test_a_detection_between_two_landmarks_keeps_both_readings_until_another_settles_it():
    localizer = at_origin([5 + 0.3j, 5 - 0.3j, 6j], 0.5)
    look(localizer, [5 + 0.01j], scans=20)
    sides = {np.sign(one.belief.y) for one in localizer.state.bank.hypotheses if one.log_weight > np.log(0.1)}
    assert sides >= {-1, 1}
    assert look(localizer, [5 + 0.01j, 6.31j], scans=10) == [(0, 1), (1, 2)]
    assert localizer.estimate().belief.y == pytest.approx(-0.31, abs=0.03)


def test_two_landmarks_a_hand_apart_still_give_a_fix():
    localizer = at_origin([mark + offset for mark in SQUARE for offset in (0, 0.18j)], 0.3)
    look(localizer, SQUARE, scans=20)
    assert localizer.estimate().status == 'tracking'
    assert abs(complex(*localizer.estimate().belief.position)) < 0.2


def test_a_landmark_takes_one_detection_only():
    assert look(at_origin(SQUARE), [5.22 + 0j, 5 + 0j]) == [(1, 0)]
    assert len(look(at_origin(SQUARE), [5 + 0j, 5.001 + 0j])) == 1


def test_a_false_detection_that_comes_first_does_not_lead_the_others_astray():
    assert look(at_origin(SQUARE, 0.5), [5.9 + 0.6j, *SQUARE[1:]]) == [(1, 1), (2, 2), (3, 3)]


def test_one_landmark_seen_a_hundred_times_is_one_piece_of_evidence():
    localizer = at_origin(SQUARE, 0.5)
    look(localizer, [5.2 + 0j], scans=10)
    early = localizer.state.present().chance
    look(localizer, [5.2 + 0j], scans=100)
    assert localizer.state.present().chance <= early < 0.999
    assert len(localizer.state.bank.hypotheses) > 1  # it may still be a thing that is not on the map


def test_a_wrong_match_is_taken_back():
    localizer = at_origin(SQUARE[:3], 0.6)
    look(localizer, [6.0 + 0j], scans=10)
    assert localizer.estimate().belief.x < -0.5
    assert localizer.estimate().status != 'tracking'
    look(localizer, SQUARE[1:3], scans=2)
    assert abs(localizer.estimate().belief.x) < 0.1


@given(st.integers(0, 10_000), st.sampled_from([3, 80, 600]))
def test_the_index_finds_what_brute_force_finds(seed, count):
    rng = np.random.default_rng(seed)
    landmarks = map_of(rng.uniform(-30, 30, (count, 2)) @ [1, 1j])
    belief, sensor = (
        belief_at(rng.uniform(-3, 3, 3), rng.uniform(0, 0.5), rng.uniform(0, 0.05)),
        SensorModel(2.0, 0.5, 0.04, 0.001),
    )
    detections = rng.uniform([0.1, -3], [25, 3], (5, 2)).tolist()
    for z in detections:
        expected = [
            mark for mark, point in enumerate(landmarks.points) if innovate(belief, sensor, point, *z).nis <= 13.8
        ]
        assert sorted(mark for mark, _ in gated(belief, sensor, z, landmarks, 13.8)) == expected
    point = rng.uniform(-30, 30, (1, 2))
    assert landmarks.nearest(point)[0].item() == pytest.approx(
        np.linalg.norm(landmarks.positions - point, axis=1).min()
    )
