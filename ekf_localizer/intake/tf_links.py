"""What /tf carries: the odometry's link, the frames above it, and mounts that a driver repeats there."""

from __future__ import annotations

from typing import NamedTuple

from ekf_localizer import limits
from ekf_localizer.estimation.geometry import ORIGIN, Pose, compose, inverse
from ekf_localizer.intake.mounts import Mounts
from ekf_localizer.wire import decode
from ekf_localizer.wire.decode import Transform

WORLD_FRAMES = ('map', 'world', 'earth', 'utm')
LONGEST_CHAIN = 20


class OdometryLink(NamedTuple):
    stamp: float
    frame: str
    child: str
    pose: Pose


class TfLinks:
    def __init__(self, mounts: Mounts) -> None:
        self._mounts = mounts
        self.odometry: OdometryLink | None = None  # the newest
        self.map_frame, self.odometry_frames = '', set[str]()  # as far as they are known by name
        self._last: dict[str, Transform] = {}  # by child

    def add(self, stamp: float, link: Transform) -> OdometryLink | None:
        """Returns it if it is the odometry's link."""
        parent, child, translation, quaternion = link
        before = self._last.get(child)
        limits.check_count(len(self._last) + (before is None), limits.STATIC_FRAMES, 'frames on /tf')
        self._last[child] = link
        if self.odometry and child == self.odometry.frame and not self._is_world(child) and self._is_odometry(parent):
            # The link below only moved, as a suspension does. This one has the name.
            self._mounts.add(self._last[self.odometry.child], is_static=False)
            self.odometry = None
        if self._is_world(child) or (parent == self.map_frame and not self._is_odometry(parent)):
            return None
        if self._mounts.is_above_base(child) and (self._is_world(parent) or (before and before != link)):
            # Of two links that move, as with a suspension below the odometry, the upper one is the odometry's.
            if not self._is_world(parent) and self.odometry and self.odometry.child != child:
                return None
            self._mounts.remove_repeated(child)
            pose = decode.planar_pose(translation + quaternion)
            self.odometry = OdometryLink(stamp, parent, child, pose) if pose else self.odometry
            return self.odometry if pose else None
        if before != link and not self._is_world(parent):
            self._mounts.add(link, is_static=False)
        return None

    def pose_in(self, parent: str, frame: str) -> Pose | None:
        """Of one frame that is fixed to the world in another, such as map in odom, by the newest links."""
        (root, in_root), (parent_root, parent_in_root) = self._in_root(frame), self._in_root(parent)
        return compose(inverse(parent_in_root), in_root) if root == parent_root and self._is_world(frame) else None

    def _in_root(self, frame: str) -> tuple[str, Pose]:
        pose = ORIGIN
        for _ in range(LONGEST_CHAIN):
            link = self._last.get(frame)
            if link is None or (step := decode.planar_pose(link.translation + link.quaternion)) is None:
                break
            frame, pose = link.parent, compose(step, pose)
        return frame, pose

    def _is_odometry(self, frame: str) -> bool:
        return frame in self.odometry_frames or frame.rpartition('/')[2].startswith('odom') or frame.endswith('odom')

    def _is_world(self, frame: str) -> bool:
        return self._is_odometry(frame) or frame == self.map_frame or frame.rpartition('/')[2] in WORLD_FRAMES
