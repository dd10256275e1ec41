"""Where each sensor sits on the vehicle: from /tf_static, overridden by the mount parameters."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from ekf_localizer import limits
from ekf_localizer.errors import Rejected
from ekf_localizer.estimation.geometry import Array, Pose
from ekf_localizer.perception.frames import Matrix
from ekf_localizer.settings.common import MountSettings
from ekf_localizer.wire import rotations
from ekf_localizer.wire.decode import Transform


class Mount(NamedTuple):
    x: float
    y: float
    z: float
    rotation: Matrix

    @classmethod
    def of(cls, translation: Array, rotation: Array) -> Mount:
        x, y, z = translation.tolist()
        return cls(x, y, z, tuple(map(tuple, rotation.tolist())))

    @property
    def as_settings(self) -> MountSettings:
        return MountSettings(self.x, self.y, self.z, *rotations.euler_of_matrix(np.array(self.rotation)))

    @property
    def planar(self) -> Pose:
        return self.x, self.y, float(np.arctan2(self.rotation[1][0], self.rotation[0][0]))


IDENTITY = Mount.of(np.zeros(3), np.eye(3))


class Mounts:
    def __init__(self, base_frame: str) -> None:
        self.base_frame = base_frame
        self._links: dict[str, tuple[str, Array]] = {}  # by child: its parent, and its 4 × 4 pose there
        self._stand_in = base_frame
        self._found: dict[str, Mount | None] = {}
        self._resolved: dict[tuple[str, str], Mount] = {}

    def add(self, transform: Transform) -> None:
        parent, child, translation, quaternion = transform
        if not (rotations.is_rotation(quaternion) and all(abs(value) < limits.COORDINATE for value in translation)):
            raise Rejected('bad_transform', f'The transform from "{parent}" to "{child}" is invalid. Mend its source.')
        limits.check_count(len(self._links) + (child not in self._links), limits.STATIC_FRAMES, 'static frames')
        pose = np.eye(4)
        pose[:3, :3], pose[:3, 3] = rotations.matrix_of_quaternion(quaternion), translation
        self._links[child] = parent, pose
        self._forget()

    def note_vehicle_frame(self, frame: str) -> None:
        """The odometry's child frame stands in for base_link in a tree that has none."""
        if frame != self._stand_in and frame:
            self._stand_in = frame
            self._forget()

    def find(self, frame: str) -> Mount | None:
        """`frame` in base_link by tf alone."""
        if frame not in self._found:
            if len(self._found) > limits.STATIC_FRAMES:
                self._forget()
            root, in_root = self._in_root(frame)
            self._found[frame] = None
            for base in (self._stand_in, self.base_frame):
                base_root, base_in_root = self._in_root(base)
                if base_root == root:
                    pose = np.linalg.solve(base_in_root, in_root)
                    self._found[frame] = Mount.of(pose[:3, 3], pose[:3, :3])
        return self._found[frame]

    def resolve(self, frame: str, sensor: str, overrides: MountSettings) -> Mount:
        """The mount of a `sensor` ("lidar", "imu", "radar"). What the parameters leave out comes from tf."""
        mount = self._resolved.get((frame, sensor))
        if mount is None:
            mount = self.find(frame)
            given = {name: value for name, value in dataclasses.asdict(overrides).items() if value is not None}
            if given:
                x, y, z, *angles = dataclasses.astuple(dataclasses.replace((mount or IDENTITY).as_settings, **given))
                mount = Mount.of(np.array([x, y, z]), rotations.matrix_of_euler(*angles))
            if mount is None or max(abs(mount.x), abs(mount.y)) > limits.SENSOR_RANGE:
                raise Rejected(
                    'no_transform',
                    f'There is no static transform from "{self.base_frame}" to "{frame}". Publish it on /tf_static, '
                    f'or set {sensor}.mount.x, .y and .yaw; if the vehicle has another name, set base_link_frame.',
                )
            self._resolved[frame, sensor] = mount
        return mount

    def twist_of_base(self, frame: str, forward: float, sideways: float, yaw_rate: float) -> tuple[float, float, float]:
        """base_link's twist, from one measured in `frame`. A frame that tf does not know is the vehicle's own."""
        mount = self.find(frame) or IDENTITY
        (xx, xy, _), (yx, yy, _), (_, _, zz) = mount.rotation
        sideways, yaw_rate = sideways if abs(sideways) < limits.SPEED else 0.0, zz * yaw_rate
        return (
            xx * forward + xy * sideways + yaw_rate * mount.y,
            yx * forward + yy * sideways - yaw_rate * mount.x,
            yaw_rate,
        )

    def planar_pose_in(self, parent: str, frame: str) -> Pose | None:
        """Of one frame in another, where static transforms join the two."""
        (root, in_root), (parent_root, parent_in_root) = self._in_root(frame), self._in_root(parent)
        pose = np.linalg.solve(parent_in_root, in_root)
        return Mount.of(pose[:3, 3], pose[:3, :3]).planar if root == parent_root else None

    def root(self) -> str:
        """The top of base_link's static tree: the only frame of it that may be given a parent."""
        return self._in_root(self.base_frame)[0]

    def _in_root(self, frame: str) -> tuple[str, Array]:
        pose, visited = np.eye(4), {frame}
        while frame in self._links and self._links[frame][0] not in visited:
            frame, in_parent = self._links[frame]
            pose = in_parent @ pose
            visited.add(frame)
        return frame, pose

    def _forget(self) -> None:
        self._found, self._resolved = {}, {}
