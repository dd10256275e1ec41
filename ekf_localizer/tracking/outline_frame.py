"""A frame of outlines from a scan or a cloud. What one measures depends on the box that its track remembers."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from ekf_localizer.estimation import kalman
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.perception.free_space import FreeSpace
from ekf_localizer.perception.outlines import NO_OUTLINES, Outlines
from ekf_localizer.tracking import extent
from ekf_localizer.tracking.frames import NEW_SPEED_STD, PositionFrame, as_complex, as_pairs
from ekf_localizer.tracking.models.motion_model import Bank, MotionModel, unknown_velocity

SMALL_SIZE = 1.5  # m; a smaller thing is no part of a much larger one
MOST_GROWTH = 1.0, 2.5  # m, and times its size
LEAST_SHARE = 0.08  # of a box; a smaller speck does not tell where it is
LEGS_SPEED_STD = 3.0  # m/s
HIDDEN_VISIBILITY = 0.1
DEPTH_MARGIN = 0.5  # m


@dataclass(eq=False)
class OutlineFrame(PositionFrame):
    outlines: Outlines = NO_OUTLINES
    space: FreeSpace | None = None

    def joined(self, leaders: Array) -> OutlineFrame:
        rows = (leaders == np.arange(len(leaders))).nonzero()[0]
        if len(rows) == len(leaders):
            return self
        outlines = self.outlines.joined(leaders)
        return dataclasses.replace(self, z=as_pairs(self.place + outlines.centres()), outlines=outlines, indices=rows)

    def visibility(self, places: Array, shapes: Array) -> Array:
        assert self.space is not None
        is_hidden = self.space.clearance(places) < -extent.sizes(shapes) / 2 - DEPTH_MARGIN
        return np.where(is_hidden, HIDDEN_VISIBILITY, 1.0)

    def fit(self, x: Array, P: Array, shapes: Array) -> tuple[Array, Array]:
        places, sizes, seen_sizes = as_complex(x), extent.sizes(shapes), np.maximum(*self.outlines.sides())
        reach = 5 * np.sqrt(P[:, 0, 0] + P[:, 1, 1] + self.R[0, 0]) + sizes
        may_fit = abs(places[:, None] - as_complex(self.z)) < reach[:, None] + seen_sizes
        most = np.where((sizes > 0) & (sizes < SMALL_SIZE), MOST_GROWTH[0] + MOST_GROWTH[1] * sizes, np.inf)
        least = LEAST_SHARE * sizes * (sizes > SMALL_SIZE)
        rows, detections = (may_fit & (seen_sizes < most[:, None]) & (seen_sizes >= least[:, None])).nonzero()
        z, R = self._measured(shapes[rows], detections)
        (dx, dy), S = (z - x[rows, :2]).T, P[rows, :2, :2] + R
        nis, log_determinant = np.full(may_fit.shape, 1e9), np.zeros(may_fit.shape)
        nis[rows, detections], determinant = kalman.planar_nis(dx, dy, S[:, 0, 0], S[:, 0, 1], S[:, 1, 1])
        log_determinant[rows, detections] = np.log(determinant * math.tau**2)
        return nis, log_determinant

    def fuse(self, model: MotionModel, bank: Bank, shapes: Array, detections: Array) -> Bank:
        return model.fuse_positions(bank, *self._measured(shapes, detections))

    def start(self, model: MotionModel, detections: Array) -> Bank:
        """As a point, which `reshaped` then gives its box."""
        z, _ = self._measured(np.zeros((len(detections), 4)), detections)
        speed_stds = np.where(self.outlines.is_leg[detections], LEGS_SPEED_STD, NEW_SPEED_STD)
        return model.start(*unknown_velocity(z, self.R[0, 0], speed_stds**2))

    def reshaped(self, shapes: Array, velocities: Array, detections: Array) -> tuple[Array, Array | None]:
        """A box that grows moves its centre, and that is no motion."""
        new = extent.remembered(shapes, velocities, self.outlines, detections)
        before, after = (extent.anchored(one, self.outlines, detections).centres for one in (shapes, new))
        return new, as_pairs(after - before)

    def _measured(self, shapes: Array, detections: Array) -> tuple[Array, Array]:
        found = extent.anchored(shapes, self.outlines, detections)
        (along, across), cos, sin = found.variances, found.axes.real, found.axes.imag
        R = np.empty((len(detections), 2, 2))
        R[:, 0, 0], R[:, 1, 1] = along * cos**2 + across * sin**2, along * sin**2 + across * cos**2
        R[:, 0, 1] = R[:, 1, 0] = (along - across) * cos * sin
        return as_pairs(self.place + found.centres), R + self.R
