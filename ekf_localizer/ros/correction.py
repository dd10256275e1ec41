"""The transform that the localizer publishes, as REP 105 has it."""

from __future__ import annotations

import math

from ekf_localizer.estimation.geometry import ORIGIN, Pose, Twist, arc, compose, inverse
from ekf_localizer.intake.mounts import Mounts
from ekf_localizer.intake.tf_links import OdometryLink, TfLinks
from ekf_localizer.localization.measurements import Estimate
from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.wire import encode

PATIENCE = 1.5  # s to wait for an odom frame before base_link is given a parent


class Correction:
    """map→odom where there is an odom frame, else map→base_link. base_link never gets a second parent."""

    def __init__(self, mounts: Mounts, tf: TfLinks) -> None:
        self._mounts, self._tf = mounts, tf
        self._odometry: OdometryLink | None = None  # by the topic
        self._first_estimate = math.inf

    def note_odometry(self, stamp: float, frame: str, child: str, pose: Pose | None) -> None:
        if pose is not None:
            self._odometry = OdometryLink(stamp, frame, child, pose)

    def base_in_odom(self, stamp: float, twist: Twist, timeout: float) -> Pose | None:
        """By the odometry's topic, if there is one."""
        link = self._odometry or self._tf.odometry
        return self._carried(link, stamp, twist, timeout) if link else None

    def serialized(self, estimate: Estimate, settings: LocalizerSettings) -> bytes | None:
        base_in_map, stamp = estimate.belief.pose, estimate.stamp
        self._first_estimate = min(self._first_estimate, stamp)
        # Others compose our link with the one on /tf, which another filter may own.
        if link := self._tf.odometry or self._odometry:
            base_in_odom = self._carried(link, stamp, estimate.twist, settings.sensor_timeout)
            child, pose = settings.odom_frame or link.frame or 'odom', compose(base_in_map, inverse(base_in_odom))
            stamp += settings.transform_tolerance
        elif stamp - self._first_estimate < PATIENCE:
            return None
        else:
            child = self._mounts.root()
            pose = compose(base_in_map, self._in_base(child))
        if child == settings.map_frame:
            return None
        return encode.transforms(stamp, [encode.planar_transform(settings.map_frame, child, pose)])

    def _carried(self, link: OdometryLink, stamp: float, twist: Twist, timeout: float) -> Pose:
        """base_link's pose, carried on to `stamp` unless it is older than `timeout`."""
        pose = compose(link.pose, inverse(self._in_base(link.child)))
        return compose(pose, arc(*twist, stamp - link.stamp)) if abs(stamp - link.stamp) <= timeout else pose

    def _in_base(self, frame: str) -> Pose:
        mount = self._mounts.find(frame)
        return mount.planar if mount else ORIGIN
