"""The transform that the localizer publishes, as REP 105 has it."""

from __future__ import annotations

import math

from ekf_localizer.estimation.geometry import ORIGIN, Pose, arc, compose, inverse
from ekf_localizer.intake.mounts import Mounts
from ekf_localizer.localization.measurements import Estimate
from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.wire import decode, encode

PATIENCE = 1.5  # s to wait for an odom frame before base_link is given a parent


class Correction:
    """map→odom where there is an odom frame, else map→base_link. base_link never gets a second parent."""

    def __init__(self, mounts: Mounts) -> None:
        self._mounts = mounts
        self._odometry: tuple[float, str, str, Pose] | None = None  # stamp, frame, child, the child's pose
        self._first_estimate = math.inf

    def note_odometry(self, stamp: float, frame: str, child: str, pose: Pose | None) -> None:
        if pose is not None:
            self._odometry = stamp, frame, child, pose

    def note_transforms(self, stamp: float, payload: bytes, map_frame: str) -> None:
        """From /tf, for a vehicle whose driver sends odom→base_link there but no Odometry."""
        for parent, child, translation, quaternion in decode.transforms(payload):
            if child == self._mounts.root() and parent != map_frame:
                self.note_odometry(stamp, parent, child, decode.planar_pose(translation + quaternion))

    def base_in_odom(self, stamp: float, speed: float, yaw_rate: float, timeout: float) -> Pose | None:
        """The last that was heard, carried on to `stamp` unless it is older than `timeout`."""
        if self._odometry is None:
            return None
        heard, _, child, pose = self._odometry
        pose = compose(pose, inverse(self._in_base(child)))
        return compose(pose, arc(speed, 0.0, yaw_rate, stamp - heard)) if abs(stamp - heard) <= timeout else pose

    def serialized(self, estimate: Estimate, settings: LocalizerSettings) -> bytes | None:
        base_in_map, stamp = estimate.belief.pose, estimate.stamp
        self._first_estimate = min(self._first_estimate, stamp)
        base_in_odom = self.base_in_odom(stamp, estimate.speed, estimate.yaw_rate, settings.sensor_timeout)
        if self._odometry and base_in_odom:
            child, pose = (
                settings.odom_frame or self._odometry[1] or 'odom',
                compose(base_in_map, inverse(base_in_odom)),
            )
            stamp += settings.transform_tolerance
        elif stamp - self._first_estimate < PATIENCE:
            return None
        else:
            child = self._mounts.root()
            pose = compose(base_in_map, self._in_base(child))
        if child == settings.map_frame:
            return None
        return encode.transforms(stamp, [encode.planar_transform(settings.map_frame, child, pose)])

    def _in_base(self, frame: str) -> Pose:
        mount = self._mounts.find(frame)
        return mount.planar if mount else ORIGIN
