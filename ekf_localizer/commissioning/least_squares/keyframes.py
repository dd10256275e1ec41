"""A drive cut down to the instants whose poses are estimated, and the detections made at them."""

from __future__ import annotations

import copy
import math
from collections import Counter
from itertools import pairwise

import numpy as np

from ekf_localizer.commissioning.drive import Drive
from ekf_localizer.commissioning.least_squares.odometry import Exposure, Odometry
from ekf_localizer.commissioning.least_squares.vehicle_model import Geometry, Lidar, Noise
from ekf_localizer.errors import UserError
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.localization.fusion import deskewed
from ekf_localizer.localization.measurements import Detection, Observation
from ekf_localizer.settings.localizer import LocalizerSettings

SHORTEST_PERIOD = 0.09  # s; faster scans repeat each other's errors
LONGEST_PERIOD = 0.3  # s over which a leg's errors are still independent of each other
MOST_KEYFRAMES = 20_000
SAME_SCAN = 0.005  # s; some detectors send a frame in parts
SHORTEST_LEG, TURN_TIME = 0.02, 0.3  # s between two LiDARs' keyframes, and for which one waits for another's turn
MOST_A_KEYFRAME = 30  # detections, the nearest
AT_REST = 0.002  # m and rad in a leg
FEWEST_DETECTIONS = 50
SHORTEST_DRIVE = 1.0  # m


class Keyframes:
    def __init__(self, drive: Drive, settings: LocalizerSettings) -> None:
        self.odometry = odometry = Odometry(drive, settings)
        scans = [scan for scan in drive if type(scan) is Observation and scan.poles]
        scans = [scan for scan in scans if 0 <= scan.stamp - odometry.epoch <= odometry.times[-1]]
        count = sum(len(scan.poles) for scan in scans)
        if count < FEWEST_DETECTIONS:
            raise UserError(
                f'the drive has only {count} detections of landmarks, and at least {FEWEST_DETECTIONS} are needed. '
                'Check detector.mode, detector.min_intensity and detector.landmark_radius, or record a longer drive.'
            )
        motion = settings.motion
        self.sensors = [number for number, _ in Counter(scan.sensor for scan in scans).most_common()]  # by LiDAR
        mounts = {scan.sensor: (scan.sensor_x, scan.sensor_y) for scan in reversed(scans)}
        scales = motion.speed_scale, motion.sideways_scale, motion.yaw_rate_scale
        self.given = Geometry(tuple(Lidar(*mounts[one]) for one in self.sensors), 0.0, *scales, motion.gyro_bias)
        self.first_guess = self.given._replace(gyro_bias=odometry.resting_bias)
        places, _ = odometry.poses(odometry.times, self.first_guess)
        if abs(places).max() < SHORTEST_DRIVE:
            raise UserError(
                f'the vehicle hardly moves: it gets {abs(places).max():.2f} m from its start. '
                'Record a drive that passes the landmarks, with turns to both sides.'
            )

        chosen = self._thinned(scans)
        self.times = _filled(sorted({0.0, *chosen, float(odometry.times[-1])}))
        self._scans = {frame: chosen[time] for frame, time in enumerate(self.times.tolist()) if time in chosen}
        latest = np.maximum(np.searchsorted(list(self._scans), np.arange(len(self.times)), 'right') - 1, 0)
        self.lidar_of = np.array([self.sensors.index(scan.sensor) for scan in self._scans.values()])[latest]
        self._deskew()

    def __len__(self) -> int:
        return len(self.times)

    def head(self, count: int) -> Keyframes:
        """The beginning of the drive, up to so many keyframes in which the vehicle moves among landmarks."""
        is_telling = (abs(self.legs(self.first_guess)).sum(axis=1) > AT_REST) & (np.diff(self.starts)[1:] > 0)
        end, other = int(np.searchsorted(is_telling.cumsum(), count)) + 2, copy.copy(self)
        if end >= len(self):
            return self
        other.times, other.lidar_of, other.starts = self.times[:end], self.lidar_of[:end], self.starts[: end + 1]
        other.frames, other.ranges, other.bearings = (
            one[: other.starts[-1]] for one in (self.frames, self.ranges, self.bearings)
        )
        other._scans = {frame: scan for frame, scan in self._scans.items() if frame < end}
        return other

    def with_reversed_sweep(self, lidar: int) -> Keyframes | None:
        """The same detections, if that LiDAR's beams were measured in the other order. None if that cannot be."""
        sensor, other = self.sensors[lidar], copy.copy(self)
        if not any(scan.sweep_time for scan in self._scans.values() if scan.sensor == sensor):
            return None
        other._scans = {frame: reversed_sweep(scan, sensor) for frame, scan in self._scans.items()}
        other._deskew()
        return other

    def mounts(self, geometry: Geometry) -> Array:
        """For each keyframe, the values of its LiDAR."""
        return np.array(geometry.lidars)[self.lidar_of]

    def true_times(self, geometry: Geometry) -> Array:
        return self.times + self.mounts(geometry)[:, 3]

    def legs(self, geometry: Geometry) -> Array:
        return self.odometry.legs(self.true_times(geometry), geometry)

    def exposure(self, geometry: Geometry) -> Exposure:
        return self.odometry.exposure(self.times, geometry)

    def leg_variances(self, geometry: Geometry, noise: Noise) -> Array:
        return self.exposure(geometry).variances(noise)

    def corrected(self, geometry: Geometry) -> tuple[Array, Array]:
        """Each detection's range and bearing."""
        return self.ranges - geometry.range_bias, self.bearings + self.mounts(geometry)[self.frames, 2]

    def detections(self, geometry: Geometry) -> list[list[Detection]]:
        """Of each keyframe, corrected."""
        corrected = list(zip(*(column.tolist() for column in self.corrected(geometry))))
        return [corrected[start:end] for start, end in pairwise(self.starts)]

    def sensor_places(self, poses: Array, geometry: Geometry) -> Array:
        return poses[:, 0] + 1j * poses[:, 1] + self.mounts(geometry)[:, :2] @ [1, 1j] * np.exp(1j * poses[:, 2])

    def places(self, poses: Array, geometry: Geometry) -> Array:
        """Where each detection lies, as complex numbers, for these poses of the keyframes."""
        ranges, bearings = self.corrected(geometry)
        return self.sensor_places(poses, geometry)[self.frames] + ranges * np.exp(
            1j * (bearings + poses[self.frames, 2])
        )

    def _deskew(self) -> None:
        rates = self.legs(self.first_guess) / np.diff(self.times)[:, None]
        twists = np.vstack([rates, rates[-1:]]).tolist()
        rows = [
            (frame, *detection)
            for frame, scan in self._scans.items()
            for detection in deskewed(scan._replace(poles=sorted(scan.poles)[:MOST_A_KEYFRAME]), *twists[frame])
        ]
        frames, self.ranges, self.bearings = np.array(rows).T
        self.frames = frames.astype(int)  # of each detection
        self.starts: list[int] = np.searchsorted(self.frames, np.arange(len(self.times) + 1)).tolist()

    def _thinned(self, scans: list[Observation]) -> dict[float, Observation]:
        """Several LiDARs take turns."""
        period = max(SHORTEST_PERIOD, self.odometry.times[-1] / MOST_KEYFRAMES * len(self.sensors))
        chosen: dict[float, Observation] = {}
        taken, heard = dict.fromkeys(self.sensors, -math.inf), dict.fromkeys(self.sensors, -math.inf)
        last = -math.inf
        for scan in scans:
            time = heard[scan.sensor] = scan.stamp - self.odometry.epoch
            own = taken[scan.sensor]
            is_waiting = any(taken[other] < own and time - heard[other] < TURN_TIME for other in self.sensors)
            if time - own >= period and time - last >= SHORTEST_LEG and not is_waiting:
                chosen[time], last, taken[scan.sensor] = scan, time, time
            elif time - own < SAME_SCAN:
                new = [pole for pole in scan.poles if pole not in chosen[own].poles]
                chosen[own] = chosen[own]._replace(poles=chosen[own].poles + new)
        return chosen


def reversed_sweep(scan: Observation, sensor: int) -> Observation:
    if scan.sensor != sensor:
        return scan
    return scan._replace(poles=[(r, bearing, scan.sweep_time - delay) for r, bearing, delay in scan.poles])


def _filled(times: list[float]) -> Array:
    spans = (
        np.linspace(start, end, math.ceil((end - start) / LONGEST_PERIOD), endpoint=False)
        for start, end in pairwise(times)
    )
    return np.concatenate([*spans, times[-1:]])
