"""Drives to test on, and ways to spoil them. Messages are edited through rosbags, not through our own codec."""

import dataclasses
import json
import runpy
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ekf_localizer.health.inputs import final_input_reports
from ekf_localizer.health.localizer import localizer_report
from ekf_localizer.intake.localizer_pipeline import LocalizerPipeline
from ekf_localizer.intake.tracker_pipeline import TrackerPipeline
from ekf_localizer.settings import schema
from ekf_localizer.settings.tracker import TrackerSettings
from ekf_localizer.simulation.driving import feed, localizer_for, position_errors
from ekf_localizer.simulation.vehicle import KINDS, Recorded, Rig, Simulation
from ekf_localizer.simulation.world import Mover, World, figure_of_eight, straight
from ekf_localizer.simulation.yard import POLES
from ekf_localizer.wire import encode

ROOT = Path(__file__).parents[1]
STORE = get_typestore(Stores.ROS2_HUMBLE)
for name, fields in runpy.run_path(str(ROOT / 'scripts/build_messages.py'))['PACKAGES']['vision_msgs'].items():
    STORE.register(get_types_from_msg('\n'.join(fields), f'vision_msgs/msg/{name}'))
EPOCH = 1.7e9
EXACT_ODOMETRY = {'speed_std': 0.0, 'gyro_std': 0.0, 'gyro_rate': 0, 'wheel_rate': 50}
LIGHT_RIG = Rig(wheel_rate=25, gyro_rate=50, beams=720, reach=18.0)


def drive(seconds, poles=POLES, movers=(), walls=(), route=None, seed=0, epoch=EPOCH, **rig):
    route = route or figure_of_eight(28.0, 12.0, lap_time=40.0, rest=1.0)
    return Simulation(
        World(poles, 0.06, walls, movers), route, dataclasses.replace(LIGHT_RIG, **rig), seconds, seed, epoch
    )


def detections_drive(seconds, **changes):
    return drive(seconds, **{'lidar_topic': '/landmark_detections', **changes})


def two_lidars(seconds, rear_topic, **rear_rig):
    """A drive with a LiDAR that looks ahead, and its messages together with those of one that looks back."""
    front = drive(seconds, field_of_view=3.4, beams=450)
    rear_rig = {'lidar_mount': (-0.6, 0.2, 3.1), **rear_rig}
    rear = dataclasses.replace(front, rig=dataclasses.replace(front.rig, **rear_rig), seed=1)
    scans = [one for one in rear.messages() if one.topic == '/scan']
    scans = edited(scans, '/scan', lambda scan: setattr(scan.header, 'frame_id', 'rear'))
    mount = encode.planar_transform('base_link', 'rear', rear.rig.declared_mount or rear.rig.lidar_mount)
    more = [(EPOCH, '/tf_static', encode.transforms(EPOCH, [mount]))]
    return front, inserted(front.messages(), *more, *((one.arrival + 1e-3, rear_topic, one.payload) for one in scans))


class Localized(NamedTuple):
    simulation: Simulation
    pipeline: LocalizerPipeline
    estimates: list

    def between(self, start, end=np.inf):
        return self._replace(
            estimates=[one for one in self.estimates if start <= one.stamp - self.simulation.epoch < end]
        )

    @property
    def errors(self):
        return np.array(position_errors(self.simulation, self.estimates))

    @property
    def rmse(self):
        return np.sqrt(np.mean(self.errors**2))

    @property
    def statuses(self):
        return {one.status for one in self.estimates}

    @property
    def drops(self):
        return drops_of(self.pipeline.intake)

    @property
    def advice(self):
        return ' '.join(
            [localizer_report(self.pipeline.localizer, self.pipeline.intake).message, advice_of(self.pipeline.intake)]
        )


def drops_of(intake):
    return {(topic, reason): count for topic, source in intake.inputs.items() for reason, count in source.drops.items()}


def advice_of(intake):
    return ' '.join(report.message for report in final_input_reports(intake, {}))


def localize(simulation, messages=None, values=None, **options):
    estimates = []
    pipeline = localizer_for(simulation, estimates.append, values, **options)
    feed(pipeline.intake, simulation.messages() if messages is None else messages)
    pipeline.finish()
    return Localized(simulation, pipeline, estimates)


def track(messages, values=None):
    """The pipeline and its reports."""
    reports = []
    pipeline = TrackerPipeline(schema.updated(TrackerSettings(), values or {}), reports.append)
    feed(pipeline.intake, messages)
    pipeline.intake.clock.flush()
    return pipeline, reports


def places(tracks):
    return tracks['x'] + 1j * tracks['y']


def velocities(tracks):
    return tracks['vx'] + 1j * tracks['vy']


def track_on(report, route):
    return report.tracks[abs(places(report.tracks) - route.at(report.stamp - EPOCH).place).argmin()]


def parked(place):
    return Mover(straight(place, 1e-9 + 0j), 1.8, 4.4)


def decoded(message):
    return STORE.deserialize_cdr(message.payload, KINDS[message.topic])


def serialized(message):
    return bytes(STORE.serialize_cdr(message, message.__msgtype__))


def detections_of(stamp, frame, boxes, classes=1):
    """A serialized Detection3DArray, from rows of x, y, z, length, width, height and yaw."""

    def made(name, *fields):
        return STORE.types[name.replace('/', '/msg/')](*fields)

    header, found = (
        made('std_msgs/Header', made('builtin_interfaces/Time', *divmod(round(stamp * 1e9), 10**9)), frame),
        [],
    )
    for x, y, z, length, width, height, yaw in boxes:
        turn = made('geometry_msgs/Quaternion', 0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2))
        pose = made('geometry_msgs/Pose', made('geometry_msgs/Point', x, y, z), turn)
        guess = (
            made('vision_msgs/ObjectHypothesis', 'car', 0.9),
            made('geometry_msgs/PoseWithCovariance', pose, np.zeros(36)),
        )
        box = made('vision_msgs/BoundingBox3D', pose, made('geometry_msgs/Vector3', length, width, height))
        results = [made('vision_msgs/ObjectHypothesisWithPose', *guess)] * classes
        found.append(made('vision_msgs/Detection3D', header, results, box, 'x' * len(found)))
    return serialized(made('vision_msgs/Detection3DArray', header, found))


def edited(messages, topic, edit, start=-np.inf, end=np.inf):
    """`edit` changes, in place, each message of a topic that arrives between two times of the drive."""
    result = []
    for message in messages:
        if message.topic == topic and start <= message.arrival - EPOCH < end:
            content = decoded(message)
            edit(content)
            message = message._replace(payload=serialized(content))
        result.append(message)
    return result


def restamp(message, shift=0.0, to=None):
    stamp = message.header.stamp
    time = stamp.sec + stamp.nanosec * 1e-9 + shift if to is None else to
    stamp.sec, microseconds = divmod(round(time * 1e6), 10**6)
    stamp.nanosec = 1000 * microseconds


def without(messages, topic, start=-np.inf, end=np.inf):
    """With no topic, all are left out."""
    return [one for one in messages if not (topic in (one.topic, None) and start <= one.arrival - EPOCH < end)]


def delayed(messages, topic, seconds):
    moved = (one._replace(arrival=one.arrival + seconds * (one.topic == topic)) for one in messages)
    return inserted(moved)


def inserted(messages, *more):
    return sorted([*messages, *(Recorded(*one) for one in more)], key=lambda one: one.arrival)


def arguments(case, bag=None):
    return bag or case / 'bag', '--map', case / 'landmarks.csv', '--params', case / 'params.yaml'


def summary(out):
    return json.loads((out / 'summary.json').read_text())


def table(path):
    return np.atleast_1d(np.genfromtxt(path, delimiter=',', names=True, dtype=None, encoding='utf-8'))


GRID = [complex(x, y) for x in range(-24, 25, 6) for y in range(-15, 16, 6)]


def claims_are_true(result, within=0.3):
    return all(error < within for error, one in zip(result.errors, result.estimates) if one.status == 'tracking')
