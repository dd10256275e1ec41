"""A vehicle's sensors, with their noise and their faults, recording a drive through a world."""

from __future__ import annotations

import cmath
import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ekf_localizer.estimation.geometry import ORIGIN, Array, Pose, arc, compose
from ekf_localizer.simulation import driver_messages
from ekf_localizer.simulation.world import Route, World
from ekf_localizer.wire import encode, kinds

KINDS = {
    '/tf_static': kinds.TRANSFORMS,
    '/odom': kinds.ODOMETRY,
    '/speed': kinds.TWIST,
    '/imu/data': kinds.IMU,
    '/scan': kinds.SCAN,
    '/points': kinds.CLOUD,
    '/landmark_detections': kinds.POSE_ARRAY,
    '/object_detections': kinds.POSE_ARRAY,
    '/radar': kinds.CLOUD,
    '/odometry/filtered': kinds.ODOMETRY,
    '/tf': kinds.TRANSFORMS,
    '/initialpose': kinds.POSE_WITH_COVARIANCE,
}


class Recorded(NamedTuple):
    arrival: float
    topic: str
    payload: bytes


@dataclass(frozen=True)
class Rig:
    """A rate of zero leaves a sensor out."""

    wheel_topic: str = '/odom'
    wheel_rate: float = 50.0
    speed_std: float = 0.05
    speed_scale: float = 1.0  # of what the wheels read
    gyro_rate: float = 100.0
    gyro_std: float = 0.01
    gyro_bias: float = 0.0
    gyro_scale: float = 1.0

    lidar_topic: str = '/scan'
    lidar_rate: float = 10.0
    lidar_mount: Pose = (0.4, 0.0, 0.0)
    declared_mount: Pose | None = None  # what /tf_static says, if not the truth
    beams: int = 1081
    rings: int = 16
    elevations: tuple[float, float] = -math.radians(15), math.radians(15)  # of the lowest ring and the highest
    lidar_height: float = 0.8  # of one with rings
    pitch: float = 0.0  # by which its clouds are turned, though tf does not say so
    field_of_view: float = 1.5 * math.pi
    sweep_time: float = 0.0
    reverse_sweep: bool = False  # its last beam is measured first
    reach: float = 25.0
    range_std: float = 0.02
    bearing_std: float = 0.004  # of ready-made detections
    range_bias: float = 0.0
    stamp_error: float = 0.0  # added to the LiDAR's stamps
    latency: float = 0.0
    detection_chance: float = 1.0
    clutter: float = 0.0  # false detections a frame

    radar_rate: float = 0.0
    radar_mount: Pose = (0.8, -0.3, 0.0)
    radar_reach: float = 80.0


@dataclass(frozen=True)
class Simulation:
    world: World
    route: Route
    rig: Rig = Rig()
    seconds: float = 30.0
    seed: int = 0
    epoch: float = 1.7e9

    def messages(self) -> Iterator[Recorded]:
        """In the order of arrival. They are made as they are asked for, so a drive may be any length."""
        rig = self.rig
        mounts = {'laser': rig.declared_mount or rig.lidar_mount, 'imu_link': ORIGIN, 'radar': rig.radar_mount}
        links = [encode.planar_transform('base_link', frame, pose) for frame, pose in mounts.items()]
        if rig.lidar_topic == '/points':
            links[0] = links[0]._replace(translation=(*links[0].translation[:2], rig.lidar_height))
        yield Recorded(self.epoch, '/tf_static', encode.transforms(self.epoch, links))
        sensors = enumerate((self._wheels, self._gyro, self._lidar, self._radar))
        streams = [sensor(np.random.default_rng([self.seed, number])) for number, sensor in sensors]
        yield from heapq.merge(*streams, key=lambda message: message.arrival)

    def pose_at(self, t: float) -> Pose:
        place, facing, _, _ = self.route.at(t)
        return place.real, place.imag, cmath.phase(facing)

    def true_poses(self) -> Array:
        """Rows of t, x, y, yaw."""
        return np.array([(self.epoch + t, *self.pose_at(t)) for t in self._times(10.0)])

    def true_objects(self) -> Array:
        """Rows of t, id, x, y, vx, vy, for each mover at each LiDAR frame."""
        rows = []
        for t in self._times(self.rig.lidar_rate or self.rig.radar_rate):
            for number, motion in enumerate(mover.route.at(t) for mover in self.world.movers):
                velocity = motion.velocity
                rows.append(
                    (self.epoch + t, number, motion.place.real, motion.place.imag, velocity.real, velocity.imag)
                )
        return np.array(rows)

    def _times(self, rate: float, delay: float = 0.0) -> Iterator[float]:
        return (delay + tick / rate for tick in range(round((self.seconds - delay) * rate)))

    def _wheels(self, rng: np.random.Generator) -> Iterator[Recorded]:
        rig, pose = self.rig, ORIGIN
        for t in self._times(rig.wheel_rate):
            _, _, speed, yaw_rate = self.route.at(t)
            if speed:  # encoders that stand read exactly zero
                speed = speed * rig.speed_scale + rng.normal(0, rig.speed_std)
                yaw_rate += rng.normal(0, 2 * rig.gyro_std)
            stamp = self.epoch + t
            if rig.wheel_topic == '/odom':
                yield Recorded(stamp, '/odom', driver_messages.odometry(stamp, pose, speed, yaw_rate))
            else:
                yield Recorded(stamp, '/speed', driver_messages.twist(stamp, speed))
            pose = compose(pose, arc(speed.real, speed.imag, yaw_rate, 1 / rig.wheel_rate))

    def _gyro(self, rng: np.random.Generator) -> Iterator[Recorded]:
        rig = self.rig
        for t in self._times(rig.gyro_rate, 0.003):
            rate = self.route.at(t).yaw_rate * rig.gyro_scale + rig.gyro_bias + rng.normal(0, rig.gyro_std)
            yield Recorded(self.epoch + t, '/imu/data', driver_messages.imu(self.epoch + t, (0, 0, rate)))

    def _sensor(self, t: float, mount: Pose) -> tuple[complex, complex, complex]:
        """Its place, the way it faces, and its velocity."""
        motion = self.route.at(t)
        arm = complex(*mount[:2]) * motion.facing
        return (
            motion.place + arm,
            motion.facing * cmath.exp(1j * mount[2]),
            motion.velocity + 1j * motion.yaw_rate * arm,
        )

    def _lidar(self, rng: np.random.Generator) -> Iterator[Recorded]:
        rig = self.rig
        measure = self._detections if rig.lidar_topic.endswith('detections') else self._rays
        for t in self._times(rig.lidar_rate):
            stamp = self.epoch + t + rig.stamp_error
            yield Recorded(self.epoch + t + rig.sweep_time + rig.latency, rig.lidar_topic, measure(t, stamp, rng))

    def _rays(self, t: float, stamp: float, rng: np.random.Generator) -> bytes:
        rig, share = self.rig, np.arange(self.rig.beams) / self.rig.beams
        angles = rig.field_of_view * (share - 0.5)
        share = share[::-1] if rig.reverse_sweep else share
        start, facing, _ = self._sensor(t, rig.lidar_mount)
        end, last_facing, _ = self._sensor(t + rig.sweep_time, rig.lidar_mount)
        directions = facing * np.exp(1j * (angles + share * cmath.phase(last_facing / facing)))
        origins, slopes = start + share * (end - start), np.tan(np.linspace(*rig.elevations, rig.rings))
        if rig.lidar_topic == '/scan':
            ranges, intensities = self.world.cast(t, origins, directions)
        else:
            ranges, intensities = self.world.cast_rings(t, origins, directions, rig.lidar_height, slopes)
        ranges = np.where(
            ranges < rig.reach, ranges + rig.range_bias + rng.normal(0, rig.range_std, ranges.shape), np.inf
        )
        if rig.lidar_topic == '/scan':
            return driver_messages.scan(stamp, angles, rig.sweep_time, rig.reach, ranges, intensities)
        ranges[np.isinf(ranges)] = np.nan
        side_view = ranges * (np.cos(angles) + 1j * slopes[:, None]) * cmath.exp(1j * rig.pitch)
        columns = {'x': side_view.real, 'y': ranges * np.sin(angles), 'z': side_view.imag, 'intensity': intensities}
        columns['time'] = share * rig.sweep_time + 0 * slopes[:, None]
        return encode.point_cloud(
            stamp, 'laser', driver_messages.float_points(**{k: v.ravel() for k, v in columns.items()})
        )

    def _detections(self, t: float, stamp: float, rng: np.random.Generator) -> bytes:
        rig, (place, facing, _) = self.rig, self._sensor(t, self.rig.lidar_mount)
        seen = (np.append(self.world.poles, [mover.route.at(t).place for mover in self.world.movers]) - place) / facing
        seen = seen[(abs(seen) < rig.reach) & (abs(np.angle(seen)) < rig.field_of_view / 2)]
        seen = seen[rng.random(len(seen)) < rig.detection_chance]
        ranges = abs(seen) + rig.range_bias + rng.normal(0, rig.range_std, len(seen))
        seen = ranges * np.exp(1j * rng.normal(np.angle(seen), rig.bearing_std))
        count = rng.poisson(rig.clutter)
        false = rig.reach * np.sqrt(rng.random(count)) * np.exp(1j * rig.field_of_view * (rng.random(count) - 0.5))
        return driver_messages.pose_array(stamp, rng.permutation(np.append(seen, false)).tolist())

    def _radar(self, rng: np.random.Generator) -> Iterator[Recorded]:
        rig = self.rig
        for t in self._times(rig.radar_rate, 0.017):
            place, facing, velocity = self._sensor(t, rig.radar_mount)
            echoes = [(pole, 0j) for pole in self.world.poles]
            for mover in self.world.movers:
                motion = mover.route.at(t)
                along = rng.uniform(-0.4, 0.4, 3) * mover.length if mover.length else [0.0]
                echoes += [(motion.place + offset * motion.facing, motion.velocity) for offset in along]
            places, velocities = np.reshape(echoes, (-1, 2)).T
            seen, closing = (places - place) / facing, (velocities - velocity) / facing
            kept = (abs(seen) < rig.radar_reach) & (abs(np.angle(seen)) < 1.0) & (rng.random(len(seen)) < 0.85)
            z = np.column_stack([abs(seen), np.angle(seen), (closing * seen.conj()).real / abs(seen)])[kept]
            distance, bearing, rate = (z + rng.normal(0, [0.2, 0.015, 0.15], z.shape)).T
            points = driver_messages.float_points(
                x=distance * np.cos(bearing), y=distance * np.sin(bearing), z=0 * rate, velocity=rate
            )
            yield Recorded(self.epoch + t, '/radar', encode.point_cloud(self.epoch + t, 'radar', points))
