"""Poses, landmarks and the vehicle's geometry, refined together by sparse least squares."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from ekf_localizer.commissioning.least_squares.keyframes import Keyframes
from ekf_localizer.commissioning.least_squares.normal_equations import NormalEquations, elimination_order
from ekf_localizer.commissioning.least_squares.vehicle_model import GEOMETRY_DOUBT, Geometry, Noise, kind_of
from ekf_localizer.estimation.geometry import Array, Pose, compose, wrap

OUTLIER = 12.0  # χ² above which a residual's weight falls off
MOST_ITERATIONS = 15
SETTLED = 2e-4  # m or rad
LARGEST_TURN, LARGEST_STEP = 0.5, 100.0  # rad and m; the linearisation holds no further
# Steps for differentiating the odometry. That of the time offset spans several samples, to see past their noise.
ODOMETRY_STEPS = {
    'time_offset': 0.03,
    'speed_scale': 1e-3,
    'sideways_scale': 1e-3,
    'yaw_rate_scale': 1e-3,
    'gyro_bias': 1e-4,
    'yaw_rate_lag': 0.03,
}
LIDAR_COLUMNS = 4
TIE_STD = 0.02  # m
EXACT_LANDMARKS, DRAWS = 64, 64  # beyond so many, their covariances come from random draws, to within about a fifth


@dataclass
class Adjustment:
    """The problem at one estimate.

    The residuals are, in order: three a leg, two a matched detection, three for the start, one a geometry value,
    and two a tie.
    """

    keyframes: Keyframes
    poses: Array
    landmarks: Array
    labels: Array  # each detection's landmark, or -1
    geometry: Geometry
    noise: Noise
    start: Pose  # of base_link with the given mount: it is the sensor that this holds in place
    start_std: Pose
    free_landmarks: Array = field(default_factory=lambda: np.zeros(0, int))
    free_geometry: Collection[str] = ()
    doubt: Mapping[str, float] = field(default_factory=GEOMETRY_DOUBT.copy)  # by kind
    ties: Array = field(default_factory=lambda: np.zeros((0, 2), int))  # pairs of free landmarks that are one

    def solve(self, iterations: int = MOST_ITERATIONS, settled: float = SETTLED) -> None:
        order = self._order()
        for _ in range(iterations):
            residuals, jacobian, weights = self.linearised()
            step = -NormalEquations(jacobian, weights, order).solve(residuals)
            step /= max(abs(step[2 : self.poses.size : 3]).max() / LARGEST_TURN, abs(step).max() / LARGEST_STEP, 1.0)
            poses, landmarks, geometry = np.split(step, np.cumsum([self.poses.size, 2 * len(self.free_landmarks)]))
            self.poses = self.poses + poses.reshape(-1, 3)
            self.landmarks = self.landmarks.copy()
            self.landmarks[self.free_landmarks] += landmarks.reshape(-1, 2)
            values = self.geometry.values
            moved = {name: values[name] + float(change) for name, change in zip(self.free_geometry, geometry)}
            self.geometry = self.geometry.with_values(moved)
            if max(np.percentile(abs(poses), 95), abs(step[self.poses.size :]).max(initial=0.0)) < settled:
                break

    def covariances(self) -> tuple[Array, dict[str, float]]:
        """Of each free landmark (2 × 2), and the standard deviation of each free geometry value."""
        equations, first, count = self._equations(), self.poses.size, len(self.free_landmarks)
        exact = np.arange(first + 2 * count * (count > EXACT_LANDMARKS), first + 2 * count + len(self.free_geometry))
        marginal = equations.inverse_columns(exact)[exact] if len(exact) else np.zeros((0, 0))
        stds = np.sqrt(abs(marginal.diagonal()[len(exact) - len(self.free_geometry) :]))
        if count > EXACT_LANDMARKS:
            draws = equations.draws(DRAWS, first)[: 2 * count].reshape(count, 2, DRAWS)
            blocks = draws @ draws.transpose(0, 2, 1) / DRAWS
        else:
            blocks = np.reshape([marginal[2 * i : 2 * i + 2, 2 * i : 2 * i + 2] for i in range(count)], (-1, 2, 2))
        return blocks, dict(zip(self.free_geometry, stds.tolist()))

    def landmark_draws(self, count: int) -> Array:
        """Errors that the free landmarks may have: for each, two rows of `count` draws."""
        return self._equations().draws(count, self.poses.size)[: 2 * len(self.free_landmarks)].reshape(-1, 2, count)

    def misfit(self) -> float:
        """χ², in which an outlier counts for no more than OUTLIER."""
        residuals, _, weights = self.linearised()
        return float(weights @ residuals**2)

    def counts(self) -> Array:
        """How often each landmark was seen."""
        return np.bincount(self.labels[self.labels >= 0], minlength=len(self.landmarks))

    def variances(self, legs: Array, noise: Noise) -> Array:
        seen = np.tile([noise.range_std**2, noise.bearing_std**2], np.count_nonzero(self.labels >= 0))
        doubts = [self.doubt[kind_of(name)] for name in self.geometry.values]
        return np.concatenate(
            [legs.ravel(), seen, np.square(self.start_std), np.square(doubts), np.full(self.ties.size, TIE_STD**2)]
        )

    def linearised(self) -> tuple[Array, Any, Array]:
        """The residuals, their Jacobian, and their weights, with outliers weighed down."""
        entries: list[tuple[Any, Any, Any]] = []
        parts, first_row = [], 0
        for add_part in (self._legs, self._detections, self._priors, self._ties):
            parts.append(add_part(entries, first_row))
            first_row += parts[-1].size
        rows, columns, values = (
            np.concatenate(side)
            for side in zip(*(np.broadcast_arrays(*map(np.atleast_1d, entry)) for entry in entries))
        )
        shape = first_row, self.poses.size + self.landmarks.size + len(self.geometry.values)
        free = [
            np.arange(self.poses.size),
            self.poses.size + (2 * self.free_landmarks[:, None] + [0, 1]).ravel(),
            np.array([self._column(name) for name in self.free_geometry], int),
        ]
        jacobian = sparse.csc_matrix((values, (rows, columns)), shape)[:, np.concatenate(free)].tocsr()
        residuals = np.concatenate([part.ravel() for part in parts])
        weights = 1 / self.variances(self.keyframes.leg_variances(self.geometry, self.noise), self.noise)
        first_row = 0
        for part in parts[:2]:
            span = weights[first_row : first_row + part.size].reshape(part.shape)
            span *= OUTLIER / np.maximum((span * part**2).sum(axis=1, keepdims=True), OUTLIER)
            first_row += part.size
        return residuals, jacobian, weights

    def _equations(self) -> NormalEquations:
        return NormalEquations(*self.linearised()[1:], self._order())

    def _order(self) -> Array:
        poses, node = len(self.poses), np.full(len(self.landmarks) + 1, -1)
        node[self.free_landmarks] = poses + np.arange(len(self.free_landmarks))
        looks, chain = np.array([self.keyframes.frames, node[self.labels]]), np.arange(poses - 1) + [[0], [1]]
        links = np.hstack([chain, looks[:, looks[1] >= 0], node[self.ties].T])
        return elimination_order(poses, len(self.free_landmarks), links, len(self.free_geometry))

    def _ties(self, entries: list, first_row: int) -> Array:
        rows = first_row + np.arange(self.ties.size)
        for marks, sign in zip(self.ties.T, (1.0, -1.0)):
            entries.append((rows, self.poses.size + (2 * marks[:, None] + [0, 1]).ravel(), sign))
        return self.landmarks[self.ties[:, 0]] - self.landmarks[self.ties[:, 1]]

    def _column(self, name: str) -> int:
        return self.poses.size + self.landmarks.size + list(self.geometry.values).index(name)

    def _legs(self, entries: list, first_row: int) -> Array:
        keyframes, poses = self.keyframes, self.poses
        cos, sin, (dx, dy, turn) = np.cos(poses[:-1, 2]), np.sin(poses[:-1, 2]), np.diff(poses, axis=0).T
        ahead, left = cos * dx + sin * dy, cos * dy - sin * dx
        residuals = np.column_stack([ahead, left, turn]) - keyframes.legs(self.geometry)
        residuals[:, 2] = wrap(residuals[:, 2])
        start = 3 * np.arange(len(residuals))
        row, end = first_row + start, start + 3
        for offset, by_x, by_y, by_yaw in ((0, cos, sin, left), (1, -sin, cos, -ahead)):
            entries += [(row + offset, end, by_x), (row + offset, end + 1, by_y)]
            entries += [
                (row + offset, start, -by_x),
                (row + offset, start + 1, -by_y),
                (row + offset, start + 2, by_yaw),
            ]
        entries += [(row + 2, end + 2, 1.0), (row + 2, start + 2, -1.0)]
        for name in self.free_geometry:
            if step := ODOMETRY_STEPS.get(kind_of(name)):
                value = self.geometry.values[name]
                less, more = (keyframes.legs(self.geometry.with_values({name: value + side})) for side in (-step, step))
                entries.append(
                    (first_row + np.arange(residuals.size), self._column(name), (less - more).ravel() / (2 * step))
                )
        return residuals

    def _detections(self, entries: list, first_row: int) -> Array:
        keyframes, geometry, used = self.keyframes, self.geometry, (self.labels >= 0).nonzero()[0]
        frames, labels = keyframes.frames[used], self.labels[used]
        facing = np.exp(1j * self.poses[frames, 2])
        sight = self.landmarks[labels] @ [1, 1j] - keyframes.sensor_places(self.poses, geometry)[frames]
        mount_x, mount_y, mount_yaw, _ = keyframes.mounts(geometry)[frames].T
        mount = self._column('mount_x:0') + LIDAR_COLUMNS * keyframes.lidar_of[frames]
        distance = np.maximum(abs(sight), 1e-3)
        range_error = distance + geometry.range_bias - keyframes.ranges[used]
        bearing_error = wrap(np.angle(sight / facing) - mount_yaw - keyframes.bearings[used])
        row, mark = first_row + 2 * np.arange(len(used)), self.poses.size + 2 * labels
        # Each gradient is by the landmark's place, as a complex number; the sensor's place has the opposite one.
        for rows, gradient, turning in ((row, sight / distance, 0.0), (row + 1, 1j * sight / distance**2, -1.0)):
            on_vehicle = -gradient / facing
            by_yaw = on_vehicle.imag * mount_x - on_vehicle.real * mount_y + turning
            entries += [(rows, mark, gradient.real), (rows, mark + 1, gradient.imag)]
            entries += [
                (rows, 3 * frames, -gradient.real),
                (rows, 3 * frames + 1, -gradient.imag),
                (rows, 3 * frames + 2, by_yaw),
            ]
            entries += [(rows, mount, on_vehicle.real), (rows, mount + 1, on_vehicle.imag)]
        entries += [(row, self._column('range_bias'), 1.0), (row + 1, mount + 2, -1.0)]
        return np.column_stack([range_error, bearing_error])

    def _priors(self, entries: list, first_row: int) -> Array:
        geometry, given, (x, y, yaw) = self.geometry, self.keyframes.given, self.poses[0]
        sensor = compose((x, y, yaw), geometry.lidars[0][:3])
        miss = np.subtract(sensor, compose(self.start, given.lidars[0][:3]))
        miss[2] = wrap(miss[2])
        rows, cos, sin = first_row + np.arange(3), np.cos(yaw), np.sin(yaw)
        entries += [(rows, np.arange(3), 1.0), (rows[:2], 2, np.array([y - sensor[1], sensor[0] - x]))]
        entries += [
            (rows[:2], self._column('mount_x:0'), np.array([cos, sin])),
            (rows[2], self._column('mount_yaw:0'), 1.0),
        ]
        entries.append((rows[:2], self._column('mount_y:0'), np.array([-sin, cos])))
        changes = np.subtract(list(geometry.values.values()), list(given.values.values()))
        entries.append(
            (first_row + 3 + np.arange(len(changes)), self._column('mount_x:0') + np.arange(len(changes)), 1.0)
        )
        return np.concatenate([miss, changes])
