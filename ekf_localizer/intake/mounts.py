"""Where each sensor sits on the vehicle: from tf, overridden by the mount parameters."""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ekf_localizer import limits
from ekf_localizer.errors import Rejected
from ekf_localizer.estimation.geometry import Array, Pose, Twist
from ekf_localizer.perception.frames import Matrix
from ekf_localizer.settings.common import MountSettings, SensorSettings, SensorsSettings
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
        return self.x, self.y, math.atan2(self.rotation[1][0], self.rotation[0][0])


IDENTITY = Mount.of(np.zeros(3), np.eye(3))


class Mounts:
    def __init__(self, base_frame: str) -> None:
        self.base_frame = base_frame
        self._links: dict[str, tuple[str, Array]] = {}  # by child: its parent, and its 4 × 4 pose there
        self._static: set[str] = set()
        self._stand_in = base_frame
        self._found: dict[str, Mount | None] = {}
        self._resolved: dict[tuple[str, str], Mount] = {}

    def add(self, transform: Transform, is_static: bool = True) -> None:
        parent, child, translation, quaternion = transform
        if not is_static and child in self._static:
            return
        if not (rotations.is_rotation(quaternion) and all(abs(value) < limits.COORDINATE for value in translation)):
            raise Rejected('bad_transform', f'The transform from "{parent}" to "{child}" is invalid. Mend its source.')
        limits.check_count(len(self._links) + (child not in self._links), limits.STATIC_FRAMES, 'static frames')
        pose = np.eye(4)
        pose[:3, :3], pose[:3, 3] = rotations.matrix_of_quaternion(quaternion), translation
        is_new, self._links[child] = child not in self._links, (parent, pose)
        if is_static:
            self._static.add(child)
        # A wheel's joint moves all the time, and carries no sensor.
        if is_new or any(child in self._chain(frame) for frame in (self.base_frame, *self._found)):
            self._forget()

    def remove_repeated(self, child: str) -> None:
        """A link from /tf has turned out to be no mount."""
        if child in self._links and child not in self._static:
            del self._links[child]
            self._forget()

    def is_above_base(self, frame: str) -> bool:
        """Or base_link itself."""
        return frame in self._chain(self.base_frame) or frame in self._chain(self._stand_in)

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

    def resolve(self, frame: str, sensor: str, settings: SensorSettings) -> Mount:
        """The mount of a `sensor` ("lidar", "imu", "radar"). What the parameters leave out comes from tf."""
        mount = self._resolved.get((frame, sensor))
        if mount is None:
            mount = self.find(frame)
            given = (settings.of_frame(frame) if isinstance(settings, SensorsSettings) else settings).mount.given
            if given:
                x, y, z, *angles = dataclasses.astuple(dataclasses.replace((mount or IDENTITY).as_settings, **given))
                mount = Mount.of(np.array([x, y, z]), rotations.matrix_of_euler(*angles))
            if mount is None or max(abs(mount.x), abs(mount.y)) > limits.SENSOR_RANGE:
                raise Rejected(
                    'no_transform',
                    f'There is no transform from "{self.base_frame}" to "{frame}". Publish it on tf, '
                    f'or set {sensor}.mount.x, .y and .yaw; if the vehicle has another name, set base_link_frame.',
                )
            self._resolved[frame, sensor] = mount
        return mount

    def along_base(self, frame: str, pose: Pose | None, twist: Twist) -> tuple[Pose | None, Twist, complex]:
        """A frame's pose and twist with its axes turned to base_link's, and its place on the vehicle.

        A frame that tf does not know is the vehicle's own.
        """
        forward, sideways, yaw_rate = twist
        sideways = sideways if abs(sideways) < limits.SPEED else 0.0
        mount = self.find(frame) if frame != self.base_frame else None
        if mount is None:
            return pose, (forward, sideways, yaw_rate), 0j
        (xx, xy, _), (yx, yy, _), (_, _, zz) = mount.rotation
        pose = pose and (pose[0], pose[1], pose[2] - math.atan2(yx, xx))
        return (
            pose,
            (xx * forward + xy * sideways, yx * forward + yy * sideways, zz * yaw_rate),
            complex(mount.x, mount.y),
        )

    def planar_pose_in(self, parent: str, frame: str) -> Pose | None:
        """Of one frame in another, where static transforms join the two."""
        (root, in_root), (parent_root, parent_in_root) = self._in_root(frame), self._in_root(parent)
        pose = np.linalg.solve(parent_in_root, in_root)
        return Mount.of(pose[:3, 3], pose[:3, :3]).planar if root == parent_root else None

    def root(self) -> str:
        """The top of base_link's static tree: the only frame of it that may be given a parent."""
        return self._chain(self.base_frame)[-1]

    def _chain(self, frame: str) -> list[str]:
        """The frame and its ancestors."""
        chain = [frame]
        while chain[-1] in self._links and self._links[chain[-1]][0] not in chain:
            chain.append(self._links[chain[-1]][0])
        return chain

    def _in_root(self, frame: str) -> tuple[str, Array]:
        pose, (*below, root) = np.eye(4), self._chain(frame)
        for link in below:
            pose = self._links[link][1] @ pose
        return root, pose

    def _forget(self) -> None:
        self._found, self._resolved = {}, {}
