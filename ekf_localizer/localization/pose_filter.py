"""The EKF on (x, y, φ), written out in scalars: at this size a numpy call costs more than a whole step."""

from __future__ import annotations

from collections.abc import Sequence
from math import atan2, cos, hypot, pi, remainder, sin, tau
from typing import TypeAlias

import numpy as np

from ekf_localizer.estimation.geometry import Array, Pose

# x, y, φ, then P as var_x, var_y, var_φ, cov_xy, cov_xφ, cov_yφ. Storing one triangle keeps P symmetric.
Belief: TypeAlias = tuple[float, float, float, float, float, float, float, float, float]
# The sensor's x and y on the vehicle, then the variances of range and bearing.
SensorModel: TypeAlias = tuple[float, float, float, float]
# yᵀS⁻¹y, det S, y (range, bearing), S (rr, rb, bb), then the two columns of P Hᵀ.
Innovation: TypeAlias = tuple[float, ...]
NIS, DETERMINANT, RANGE_ERROR, BEARING_ERROR, RANGE_VARIANCE, BEARING_VARIANCE = 0, 1, 2, 3, 4, 6
NEAREST_LANDMARK = 1e-3  # m; the bearing to a landmark under the sensor is undefined


def belief_at(pose: Pose, xy_std: float, yaw_std: float) -> Belief:
    return pose[0], pose[1], (pose[2] + pi) % tau - pi, xy_std**2, xy_std**2, yaw_std**2, 0.0, 0.0, 0.0


def belief_from(mean: Array, P: Array) -> Belief:
    x, y, yaw = map(float, mean)
    (xx, xy, xt), (_, yy, yt), (_, _, tt) = P.tolist()
    return x, y, (yaw + pi) % tau - pi, xx, yy, tt, xy, xt, yt


def covariance_of(beliefs: Belief | Array) -> Array:
    """The 3 × 3 matrix of one belief, or of each row of an array of them."""
    return np.asarray(beliefs)[..., [[3, 6, 7], [6, 4, 8], [7, 8, 5]]]


def differs(belief: Belief, other: Belief) -> bool:
    """By two standard deviations of `other`, or by being twice as wide."""
    spread, yaw_spread = 4 * (other[3] + other[4]), 4 * other[5]
    apart, turned = hypot(belief[0] - other[0], belief[1] - other[1]), remainder(belief[2] - other[2], tau)
    return max(apart * apart, belief[3] + belief[4]) > spread or max(turned * turned, belief[5]) > yaw_spread


def predict(belief: Belief, distance: float, turn: float, along: float, slip: float, yaw_noise: float) -> Belief:
    """Move by distance = τv and turn = τω.

    P ← J P Jᵀ + Ju Pu Juᵀ + Q2, with J = [[1, 0, −τv sin φ], [0, 1, τv cos φ], [0, 0, 1]].
    Ju Pu Juᵀ is the variance `along` in the direction of travel and `yaw_noise` on φ; Q2 is `slip` on x and on y.
    """
    x, y, yaw, xx, yy, tt, xy, xt, yt = belief
    c, s = cos(yaw), sin(yaw)
    jx, jy = -distance * s, distance * c
    new_xt, new_yt = xt + jx * tt, yt + jy * tt
    yaw += turn
    return (
        x + jy,
        y - jx,
        yaw if -pi <= yaw < pi else (yaw + pi) % tau - pi,
        xx + jx * (xt + new_xt) + along * c * c + slip,
        yy + jy * (yt + new_yt) + along * s * s + slip,
        tt + yaw_noise,
        xy + jx * yt + jy * new_xt + along * c * s,
        new_xt,
        new_yt,
    )


def moved_by(belief: Belief, motion: Sequence[float], along: float, slip: float, yaw_noise: float) -> Belief:
    """As `predict`, for a motion (x, y, φ) in the vehicle's frame that need not be straight ahead."""
    direction = atan2(motion[1], motion[0])
    facing = belief[0], belief[1], belief[2] + direction, *belief[3:]
    return predict(facing, hypot(motion[0], motion[1]), motion[2] - direction, along, slip, yaw_noise)


def innovate(
    belief: Belief, sensor: SensorModel, landmark: tuple[float, float], distance: float, bearing: float
) -> Innovation | None:
    """y = z − h(x) and S = H P Hᵀ + R for one landmark; None where they are undefined.

    With d the landmark's offset from the sensor and a the sensor's from base_link, both along the map's axes:
    h = (r, atan2(dy, dx) − φ) and H = [[−dx/r, −dy/r, (dx ay − dy ax)/r], [dy/r², −dx/r², −(d·a)/r² − 1]].
    """
    x, y, yaw, xx, yy, tt, xy, xt, yt = belief
    sensor_x, sensor_y, range_noise, bearing_noise = sensor
    c, s = cos(yaw), sin(yaw)
    ax, ay = c * sensor_x - s * sensor_y, s * sensor_x + c * sensor_y
    dx, dy = landmark[0] - x - ax, landmark[1] - y - ay
    r = hypot(dx, dy)
    if r < NEAREST_LANDMARK:
        return None
    range_error = distance - r
    bearing_error = (bearing - atan2(dy, dx) + yaw + pi) % tau - pi

    hrx, hry = -dx / r, -dy / r
    hbx, hby = -hry / r, hrx / r
    hrt, hbt = hry * ax - hrx * ay, hby * ax - hbx * ay - 1.0

    rx, ry, rt = xx * hrx + xy * hry + xt * hrt, xy * hrx + yy * hry + yt * hrt, xt * hrx + yt * hry + tt * hrt
    bx, by, bt = xx * hbx + xy * hby + xt * hbt, xy * hbx + yy * hby + yt * hbt, xt * hbx + yt * hby + tt * hbt
    rr = hrx * rx + hry * ry + hrt * rt + range_noise
    rb = hrx * bx + hry * by + hrt * bt
    bb = hbx * bx + hby * by + hbt * bt + bearing_noise
    determinant = rr * bb - rb * rb
    if not determinant > 1e-10 * rr * bb > 0.0:
        return None  # P is so vast beside R that rounding has eaten S
    nis = (
        range_error * (bb * range_error - 2.0 * rb * bearing_error) + rr * bearing_error * bearing_error
    ) / determinant
    return nis, determinant, range_error, bearing_error, rr, rb, bb, rx, ry, rt, bx, by, bt


def correct(belief: Belief, innovation: Innovation) -> Belief:
    """K = P Hᵀ S⁻¹, x ← x + K y, P ← P − K S Kᵀ = P − K (P Hᵀ)ᵀ."""
    x, y, yaw, xx, yy, tt, xy, xt, yt = belief
    _, determinant, range_error, bearing_error, rr, rb, bb, rx, ry, rt, bx, by, bt = innovation
    irr, irb, ibb = bb / determinant, -rb / determinant, rr / determinant
    kxr, kxb = rx * irr + bx * irb, rx * irb + bx * ibb
    kyr, kyb = ry * irr + by * irb, ry * irb + by * ibb
    ktr, ktb = rt * irr + bt * irb, rt * irb + bt * ibb
    return (
        x + kxr * range_error + kxb * bearing_error,
        y + kyr * range_error + kyb * bearing_error,
        (yaw + ktr * range_error + ktb * bearing_error + pi) % tau - pi,
        xx - kxr * rx - kxb * bx,
        yy - kyr * ry - kyb * by,
        tt - ktr * rt - ktb * bt,
        xy - kxr * ry - kxb * by,
        xt - kxr * rt - kxb * bt,
        yt - kyr * rt - kyb * bt,
    )
