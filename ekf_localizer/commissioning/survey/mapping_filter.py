"""An EKF over the pose, the odometry's own errors, and every landmark: it knows how unsure each is of each other."""

from __future__ import annotations

import cmath

import numpy as np

from ekf_localizer.commissioning.least_squares.vehicle_model import Noise
from ekf_localizer.estimation import kalman
from ekf_localizer.estimation.geometry import Array, Pose, rotation, wrap

# x, y, φ, then what is left of the gyro's bias, its scale, the speed's scale, and the angle at which the vehicle crabs.
VEHICLE = 7
ODOMETRY_DOUBT = np.array([0.015, 0.05, 0.05, 0.07])


class MappingFilter:
    def __init__(self, start: Pose, noise: Noise, odometry_doubt: Array) -> None:
        self.x = np.append(start, np.zeros(VEHICLE - 3))
        self.P = np.diag(np.append(np.zeros(3), odometry_doubt**2))
        self.R = np.diag([noise.range_std**2, noise.bearing_std**2])
        self.mount = 0j  # of the LiDAR whose scan is at hand

    @property
    def landmarks(self) -> Array:
        """As complex numbers."""
        return self.x[VEHICLE::2] + 1j * self.x[VEHICLE + 1 :: 2]

    @property
    def arm(self) -> complex:
        return self.mount * cmath.exp(1j * self.x[2])

    @property
    def sensor(self) -> complex:
        return complex(self.x[0], self.x[1]) + self.arm

    def predict(self, leg: Array, seconds: float, variances: Array) -> None:
        _, _, yaw, bias, rate_scale, speed_scale, crab = self.x[:VEHICLE].tolist()
        direction = complex(leg[0], leg[1]) * cmath.exp(1j * (yaw + crab))
        step = direction * (1 + speed_scale)
        self.x[:3] += step.real, step.imag, leg[2] * (1 + rate_scale) - bias * seconds
        F = np.array(
            [
                [1, 0, -step.imag, 0, 0, direction.real, -step.imag],
                [0, 1, step.real, 0, 0, direction.imag, step.real],
                [0, 0, 1, -seconds, leg[2], 0, 0],
            ]
        )
        self.P[:3] = F @ self.P[:VEHICLE]
        self.P[:, :3] = self.P[:, :VEHICLE] @ F.T
        axes = rotation(yaw)
        self.P[:2, :2] += (axes * variances[:2]) @ axes.T
        self.P[2, 2] += variances[2]

    def expected(self, marks: Array) -> tuple[Array, Array, Array]:
        """For each of these landmarks: range and bearing, their Jacobian, and the five states that it is for."""
        sight = self.landmarks[marks] - self.sensor
        return np.column_stack([abs(sight), np.angle(sight) - self.x[2]]), *sight_jacobians(sight, self.arm, marks)

    def fits(self, detections: Array, marks: Array) -> tuple[Array, Array]:
        """yᵀS⁻¹y for each landmark and detection, and det S for each landmark."""
        z, H, states = self.expected(marks)
        inverse, determinant = kalman.inverted(
            kalman.propagate(self.P[states[:, :, None], states[:, None, :]], H, self.R)
        )
        y = detections - z[:, None]
        y[..., 1] = wrap(y[..., 1])
        return ((y @ inverse) * y).sum(axis=-1), determinant

    def update(self, detections: Array, marks: Array) -> None:
        z, H, states = self.expected(marks)
        y = detections - z
        y[:, 1] = wrap(y[:, 1])
        cross = (H @ self.P[states]).reshape(y.size, -1)
        S = (H @ cross.T[states]).reshape(y.size, -1) + np.diag(np.tile(self.R.diagonal(), len(marks)))
        self._correct(y.ravel(), cross, S)

    def add(self, distance: float, bearing: float) -> None:
        ray = cmath.exp(1j * (self.x[2] + bearing))
        offset = self.arm + distance * ray
        by_pose = np.array([[1, 0, -offset.imag], [0, 1, offset.real]])
        by_detection = np.array([[ray.real, -distance * ray.imag], [ray.imag, distance * ray.real]])
        cross = by_pose @ self.P[:3]
        self.x = np.append(self.x, self.x[:2] + (offset.real, offset.imag))
        self.P = np.block(
            [[self.P, cross.T], [cross, cross[:, :3] @ by_pose.T + by_detection @ self.R @ by_detection.T]]
        )

    def identify(self, newer: Array, older: Array, slack: float) -> None:
        """Learn that each newer landmark is the older one, to within `slack` metres."""
        first, second = states_of(newer).ravel(), states_of(older).ravel()
        cross = self.P[first] - self.P[second]
        self._correct(
            self.x[second] - self.x[first], cross, cross[:, first] - cross[:, second] + slack**2 * np.eye(len(first))
        )

    def keep(self, marks: Array) -> None:
        states = np.append(np.arange(VEHICLE), states_of(marks))
        self.x, self.P = self.x[states], kalman.symmetric(self.P[np.ix_(states, states)])

    def _correct(self, y: Array, cross: Array, S: Array) -> None:
        """`cross` is H P. Whitening it first makes the update of P one symmetric product."""
        whitening = np.linalg.inv(kalman.square_root(kalman.symmetric(S)))
        whitened = whitening @ cross
        self.x += (whitening @ y) @ whitened
        self.P -= whitened.T @ whitened


def sight_jacobians(sight: Array, arm: Array | complex, marks: Array) -> tuple[Array, Array]:
    """Of range and bearing, and the five states that they are for. `sight` and `arm` are in the map's axes."""
    distance = np.maximum(abs(sight), 1e-3)
    gradients = np.stack([sight / distance, 1j * sight / distance**2], axis=-1)
    H = np.empty((*marks.shape, 2, 5))
    H[..., 3], H[..., 4] = gradients.real, gradients.imag
    H[..., :2] = -H[..., 3:]
    H[..., 2] = gradients.real * arm.imag - gradients.imag * arm.real - (0, 1)
    states = np.empty((*marks.shape, 5), int)
    states[..., :3], states[..., 3:] = (0, 1, 2), states_of(marks)
    return H, states


def states_of(marks: Array) -> Array:
    return VEHICLE + 2 * np.asarray(marks)[..., None] + np.arange(2)
