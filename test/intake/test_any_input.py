"""Any order of good and bad messages leaves the engines sound."""

import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import EPOCH, drive, localize, track

from ekf_localizer.localization.pose_filter import belief_at, covariance_of
from ekf_localizer.simulation.driving import feed, localizer_for
from ekf_localizer.simulation.vehicle import Recorded
from ekf_localizer.simulation.world import Mover, circle
from ekf_localizer.wire import encode

SMALL = {
    'route': circle(0j, 6.0, 2.5),
    'movers': [Mover(circle(3j, 2.0, 1.5))],
    'wheel_rate': 10,
    'gyro_rate': 10,
    'beams': 200,
}
TOPICS = ('/scan', '/points', '/landmark_detections', '/object_detections')
DRIVES = {topic: drive(2.5, lidar_topic=topic, radar_rate=7, rings=3, sweep_time=0.05, **SMALL) for topic in TOPICS}
HINT = Recorded(EPOCH, '/initialpose', encode.pose(0, 'map', belief_at((6, 0, 1.5), 0.5, 0.2)))
MESSAGES = {topic: [*simulation.messages(), HINT] for topic, simulation in DRIVES.items()}
NUMBERS = st.sampled_from([np.nan, np.inf, -np.inf, 0.0, -1.0, 1e-30, 49.0, 9.9, 999.0, 9999.0, 6553.5, 9e7, 3e38])
POSITIONS = st.integers(0, 120) | st.integers(0, 3000)
FAULTS = st.one_of(
    st.tuples(st.just('double'), POSITIONS, NUMBERS),
    st.tuples(st.just('float'), POSITIONS, NUMBERS),
    st.tuples(st.just('byte'), POSITIONS, st.integers(0, 255)),
    st.tuples(st.just('cut'), POSITIONS, st.none()),
    st.tuples(st.just('stamp'), st.just(0), st.sampled_from([0, 1, -1, 2, -20, 3600, 10**8])),
    st.tuples(st.sampled_from(['move', 'repeat', 'lose']), st.integers(0, 60), st.none()),
)
SPOILS = st.lists(st.tuples(st.integers(0, 120), FAULTS), max_size=25)


def spoilt(messages, spoils):
    messages = list(messages)
    for index, (kind, position, value) in spoils:
        index %= len(messages)
        payload = bytearray(messages[index].payload)
        if kind in ('double', 'float') and len(payload) > 24:
            size = 8 if kind == 'double' else 4
            struct.pack_into('<' + kind[0], payload, 12 + position % ((len(payload) - 12) // size) * size, value)
        elif kind == 'byte' and payload:
            payload[position % len(payload)] = value
        elif kind == 'cut':
            del payload[position:]
        elif kind == 'stamp' and len(payload) > 8:
            struct.pack_into('<i', payload, 4, int(EPOCH) + value if value else 0)
        messages[index] = messages[index]._replace(payload=bytes(payload))
        if kind in ('move', 'repeat'):
            messages.insert(position, messages.pop(index) if kind == 'move' else messages[index])
        elif kind == 'lose':
            del messages[max(index, 1) : index + position]
    return messages


@settings(max_examples=120)
@given(st.sampled_from(TOPICS[:3]), st.sampled_from(['auto', 'shape']), st.booleans(), SPOILS)
def test_the_localizer_stays_sound(topic, mode, knows_start, spoils):
    passes = {}
    pipeline = localizer_for(
        DRIVES[topic],
        lambda one: passes.setdefault(pipeline.intake.clock.restarts, []).append(one),
        {'detector.mode': mode},
        knows_start,
    )
    feed(pipeline.intake, spoilt(MESSAGES[topic], spoils))
    pipeline.finish()
    for estimates in passes.values():
        beliefs = np.array([one.belief for one in estimates])
        assert np.isfinite(beliefs).all()
        spreads = np.linalg.eigvalsh(covariance_of(beliefs))
        assert (spreads[:, 0] >= -1e-9 * spreads[:, -1]).all()
        assert (np.diff([round(one.stamp * 1e6) for one in estimates]) > 0).all()


@pytest.mark.parametrize('model', ['imm', 'ekf_cv', 'ukf_ctrv'])
@settings(max_examples=35)
@given(st.sampled_from([*TOPICS[:2], TOPICS[3]]), SPOILS)
def test_the_tracker_stays_sound(model, topic, spoils):
    for report in track(spoilt(MESSAGES[topic], spoils), {'model': model})[1]:
        tracks = report.tracks
        assert all(np.isfinite(tracks[name]).all() for name in tracks.dtype.names)
        assert len(set(tracks['id'].tolist())) == len(tracks)
        for first, second, cross in (('var_x', 'var_y', 'cov_xy'), ('var_vx', 'var_vy', 'cov_vxvy')):
            assert (tracks[first] >= 0).all()
            assert (tracks[first] * tracks[second] >= tracks[cross] ** 2 * (1 - 1e-6)).all()


def test_the_unspoilt_drives_give_output_to_check():
    assert all(localize(DRIVES[topic], MESSAGES[topic]).estimates for topic in TOPICS[:3])
    assert all(len(track(MESSAGES[topic])[1][-1].tracks) for topic in TOPICS)
