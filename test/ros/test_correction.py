import pytest
from support import EPOCH, STORE, drive, inserted, localize, serialized

from ekf_localizer.estimation.geometry import compose
from ekf_localizer.ros.correction import Correction
from ekf_localizer.simulation.world import circle
from ekf_localizer.wire import decode, encode, kinds, rotations
from ekf_localizer.wire.decode import Transform

SIMULATION = drive(3.0, route=circle(0j, 6.0, 2.5))
LEVEL = (0, 0, 0, 1)


def published_link(correction, estimate, settings):
    link = STORE.deserialize_cdr(correction.serialized(estimate, settings), kinds.TRANSFORMS).transforms[0]
    (_, _, translation, quaternion), stamp = (
        decode.transforms(serialized(STORE.types[kinds.TRANSFORMS]([link])))[0],
        link.header.stamp,
    )
    return link.child_frame_id, stamp.sec + 1e-9 * stamp.nanosec, (*translation[:2], rotations.yaw_of(quaternion))


def test_map_to_odom_is_post_dated_and_composes_to_the_estimate():
    clean = localize(SIMULATION)
    estimate, settings, correction = (
        clean.estimates[-1],
        clean.pipeline.localizer.settings,
        Correction(clean.pipeline.intake.mounts, clean.pipeline.intake.tf),
    )
    correction.note_odometry(estimate.stamp, 'robot/odom', 'base_link', (3.0, -2.0, 1.0))
    child, stamp, pose = published_link(correction, estimate, settings)
    assert (child, stamp) == ('robot/odom', pytest.approx(estimate.stamp + settings.transform_tolerance, abs=1e-6))
    assert compose(pose, (3.0, -2.0, 1.0)) == pytest.approx(estimate.belief.pose)


def test_base_link_never_gets_a_second_parent():
    link = encode.transforms(0.0, [Transform('base_footprint', 'base_link', (0.2, 0, 0.1), LEVEL)])
    result = localize(SIMULATION, inserted(SIMULATION.messages(), (EPOCH - 1, '/tf_static', link)))
    settings, correction = (
        result.pipeline.localizer.settings,
        Correction(result.pipeline.intake.mounts, result.pipeline.intake.tf),
    )
    assert correction.serialized(result.estimates[0], settings) is None
    child, _, pose = published_link(correction, result.estimates[-1], settings)
    assert child == 'base_footprint'
    assert compose(pose, (0.2, 0, 0)) == pytest.approx(result.estimates[-1].belief.pose)
    result.pipeline.intake.tf.add(EPOCH + 3, Transform('odom', 'base_footprint', (1, 0, 0), LEVEL))
    assert published_link(correction, result.estimates[-1], settings)[0] == 'odom'
