"""A drive cut down to the instants whose poses are estimated, and the detections made at them."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from ekf_localizer.commissioning.drive import Drive
from ekf_localizer.commissioning.least_squares.odometry import Odometry
from ekf_localizer.commissioning.least_squares.vehicle_model import Geometry
from ekf_localizer.errors import UserError
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.localization.fusion import deskewed
from ekf_localizer.localization.measurements import Detection, Observation
from ekf_localizer.settings.localizer import LocalizerSettings

SHORTEST_PERIOD = 0.09  # s; faster scans repeat each other's errors
LONGEST_PERIOD = 0.3  # s over which a leg's errors are still independent of each other
MOST_KEYFRAMES = 20_000
SAME_SCAN = 0.005  # s; some detectors send a frame in parts
MOST_A_KEYFRAME = 30  # detections, the nearest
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
        self.given = Geometry(
            scans[0].sensor_x, scans[0].sensor_y, 0, 0, 0, motion.speed_scale, motion.yaw_rate_scale, motion.gyro_bias
        )
        self.first_guess = self.given._replace(gyro_bias=odometry.resting_bias)
        places, _ = odometry.poses(odometry.times, self.first_guess)
        if abs(places).max() < SHORTEST_DRIVE:
            raise UserError(
                f'the vehicle hardly moves: it gets {abs(places).max():.2f} m from its start. '
                'Record a drive that passes the landmarks, with turns to both sides.'
            )

        chosen = self._thinned(scans)
        self.times = _filled(sorted({0.0, *chosen, float(odometry.times[-1])}))
        legs = odometry.legs(self.times, self.first_guess)
        twists = (
            np.vstack([legs, legs[-1:]]) / np.append(np.diff(self.times), self.times[-1] - self.times[-2])[:, None]
        ).tolist()
        rows = [
            (frame, *detection)
            for frame, time in enumerate(self.times.tolist())
            if time in chosen
            for detection in sorted(deskewed(chosen[time], twists[frame][0], twists[frame][2]))[:MOST_A_KEYFRAME]
        ]
        frames, self.ranges, self.bearings = np.array(rows).T
        self.frames = frames.astype(int)  # of each detection
        self.starts: list[int] = np.searchsorted(self.frames, np.arange(len(self.times) + 1)).tolist()

    def __len__(self) -> int:
        return len(self.times)

    def detections(self, geometry: Geometry) -> list[list[Detection]]:
        """Of each keyframe, corrected."""
        corrected = list(
            zip((self.ranges - geometry.range_bias).tolist(), (self.bearings + geometry.mount_yaw).tolist())
        )
        return [corrected[start:end] for start, end in pairwise(self.starts)]

    def places(self, poses: Array, geometry: Geometry) -> Array:
        """Where each detection lies, as complex numbers, for these poses of the keyframes."""
        seen = (self.ranges - geometry.range_bias) * np.exp(1j * (self.bearings + geometry.mount_yaw))
        return sensor_places(poses, geometry)[self.frames] + seen * np.exp(1j * poses[self.frames, 2])

    def _thinned(self, scans: list[Observation]) -> dict[float, Observation]:
        period = max(SHORTEST_PERIOD, self.odometry.times[-1] / MOST_KEYFRAMES)
        chosen: dict[float, Observation] = {}
        last = -math.inf
        for scan in scans:
            time = scan.stamp - self.odometry.epoch
            if time - last >= period:
                chosen[time], last = scan, time
            elif time - last < SAME_SCAN:
                new = [pole for pole in scan.poles if pole not in chosen[last].poles]
                chosen[last] = chosen[last]._replace(poles=chosen[last].poles + new)
        return chosen


def sensor_places(poses: Array, geometry: Geometry) -> Array:
    return poses[:, 0] + 1j * poses[:, 1] + complex(geometry.mount_x, geometry.mount_y) * np.exp(1j * poses[:, 2])


def _filled(times: list[float]) -> Array:
    spans = (
        np.linspace(start, end, math.ceil((end - start) / LONGEST_PERIOD), endpoint=False)
        for start, end in pairwise(times)
    )
    return np.concatenate([*spans, times[-1:]])
