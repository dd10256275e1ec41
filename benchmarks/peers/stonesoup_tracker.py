"""Stone Soup's nearest-neighbour EKF tracker: python -m benchmarks.peers.stonesoup_tracker BAG OUT.csv"""

import cmath
import sys
from datetime import datetime, timedelta

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import CartesianToBearingRangeRate2D
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.angle import Bearing
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from benchmarks.peers.reading import messages

POSITION_MODEL = LinearGaussian(ndim_state=4, mapping=(0, 2), noise_covar=0.15**2 * np.eye(2))


def column(value):
    return np.array([[value.real], [value.imag]])


def sensor_state(odometry, age, mount):
    """Its place, its heading and its velocity. The simulated sensors look straight ahead."""
    pose, twist = odometry.pose.pose, odometry.twist.twist
    yaw = 2 * np.arctan2(pose.orientation.z, pose.orientation.w) + twist.angular.z * age
    facing, arm = cmath.exp(1j * yaw), complex(mount.x, mount.y)
    place = complex(pose.position.x, pose.position.y) + (twist.linear.x * age + arm) * facing
    return place, yaw, (twist.linear.x + 1j * twist.angular.z * arm) * facing


def detections(topic, message, when, place, yaw, velocity):
    if topic == '/object_detections':
        seen = (place + complex(pose.position.x, pose.position.y) * cmath.exp(1j * yaw) for pose in message.poses)
        return {Detection(column(one), timestamp=when, measurement_model=POSITION_MODEL) for one in seen}
    model = CartesianToBearingRangeRate2D(
        ndim_state=4,
        mapping=(0, 2),
        velocity_mapping=(1, 3),
        noise_covar=np.diag([0.03**2, 0.3**2, 0.3**2]),
        translation_offset=column(place),
        rotation_offset=np.array([[0], [0], [yaw]]),
        velocity=column(velocity),
    )
    returns = (
        [Bearing(np.arctan2(y, x)), np.hypot(x, y), rate]
        for x, y, _, rate in message.data.view('<f4').reshape(-1, 4).tolist()
    )
    return {Detection(z, timestamp=when, measurement_model=model) for z in returns}


def main(bag, out):
    updater = ExtendedKalmanUpdater(POSITION_MODEL)
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(8.0), ConstantVelocity(8.0)]))
    associator = GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=4.0))
    deleter = UpdateTimeDeleter(timedelta(seconds=0.45))
    initiator = MultiMeasurementInitiator(
        prior_state=GaussianState(np.zeros((4, 1)), np.diag([0.0, 50.0, 0.0, 50.0])),
        measurement_model=POSITION_MODEL,
        deleter=UpdateTimeDeleter(timedelta(seconds=0.25)),
        data_associator=associator,
        updater=updater,
        min_points=3,
    )
    tracks, numbers, rows = set(), {}, []
    for topic, stamp, message in messages(bag):
        if topic == '/tf_static':
            mounts = {link.child_frame_id: link.transform.translation for link in message.transforms}
        elif topic == '/odom':
            odometry, odometry_stamp = message, stamp
        else:
            when = datetime(1970, 1, 1) + timedelta(seconds=stamp)
            sensor = sensor_state(odometry, stamp - odometry_stamp, mounts[message.header.frame_id])
            unclaimed = detections(topic, message, when, *sensor)
            for track, hypothesis in associator.associate(tracks, unclaimed, when).items():
                track.append(updater.update(hypothesis) if hypothesis else hypothesis.prediction)
                unclaimed.discard(hypothesis.measurement)
            tracks -= deleter.delete_tracks(tracks)
            if topic == '/object_detections':
                tracks |= initiator.initiate(unclaimed, when)
            for track in tracks:
                rows.append((stamp, numbers.setdefault(track.id, len(numbers)), *track.state_vector[[0, 2, 1, 3], 0]))
    np.savetxt(out, np.array(rows, float), '%.6f', ',', header='t,id,x,y,vx,vy', comments='')


if __name__ == '__main__':
    main(*sys.argv[1:])
