"""The EKF on (x, y, φ), written out in scalars: at this size a numpy call costs more than a whole step."""

from __future__ import annotations

from collections.abc import Sequence
from math import atan2, cos, hypot, pi, remainder, sin, tau
from typing import NamedTuple

import numpy as np

from ekf_localizer.estimation.geometry import Array, Pose
from ekf_localizer.estimation.records import record

NEAREST_LANDMARK = 1e-3  # m; the bearing to a landmark under the sensor is undefined


class Belief(NamedTuple):
    """A pose and its covariance P. Storing one triangle keeps P symmetric."""

    x: float
    y: float
    yaw: float
    var_x: float
    var_y: float
    var_yaw: float
    cov_xy: float
    cov_x_yaw: float
    cov_y_yaw: float

    @property
    def position(self) -> tuple[float, float]:
        return self.x, self.y

    @property
    def pose(self) -> Pose:
        return self.x, self.y, self.yaw

    @property
    def position_variance(self) -> float:
        return self.var_x + self.var_y

    @property
    def major_variance(self) -> float:
        """Along the direction in which the position is least known."""
        return (self.var_x + self.var_y) / 2 + hypot((self.var_x - self.var_y) / 2, self.cov_xy)


class SensorModel(NamedTuple):
    """Where the sensor sits on the vehicle, and R."""

    x: float
    y: float
    range_variance: float
    bearing_variance: float

    @property
    def noise_determinant(self) -> float:
        return self.range_variance * self.bearing_variance


class Innovation(NamedTuple):
    nis: float  # yᵀS⁻¹y
    determinant: float  # of S
    range_error: float  # y
    bearing_error: float
    range_variance: float  # S
    covariance: float
    bearing_variance: float
    cross_covariance: tuple[float, ...]  # the two columns of P Hᵀ


EXACT_ORIGIN = Belief(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


def belief_at(pose: Pose, xy_std: float, yaw_std: float) -> Belief:
    x, y, yaw = pose
    return Belief(x, y, (yaw + pi) % tau - pi, xy_std**2, xy_std**2, yaw_std**2, 0.0, 0.0, 0.0)


def belief_from(mean: Array, P: Array) -> Belief:
    x, y, yaw = map(float, mean)
    (xx, xy, xt), (_, yy, yt), (_, _, tt) = P.tolist()
    return Belief(x, y, (yaw + pi) % tau - pi, xx, yy, tt, xy, xt, yt)


def covariance_of(beliefs: Belief | Array) -> Array:
    """The 3 × 3 matrix of one belief, or of each row of an array of them."""
    return np.asarray(beliefs)[..., [[3, 6, 7], [6, 4, 8], [7, 8, 5]]]


def differs(belief: Belief, other: Belief) -> bool:
    """By two standard deviations of `other`, or by being twice as wide."""
    spread, yaw_spread = 4 * other.position_variance, 4 * other.var_yaw
    apart, turned = hypot(belief.x - other.x, belief.y - other.y), remainder(belief.yaw - other.yaw, tau)
    return max(apart * apart, belief.position_variance) > spread or max(turned * turned, belief.var_yaw) > yaw_spread


def predict(
    belief: Belief, distance: float, turn: float, along: float, slip: float, yaw_noise: float, sideways: float = 0.0
) -> Belief:
    """Move by distance = τv and turn = τω, and by `sideways` to the left.

    P ← J P Jᵀ + Ju Pu Juᵀ + Q2, with J = [[1, 0, −τv sin φ], [0, 1, τv cos φ], [0, 0, 1]].
    Ju Pu Juᵀ is the variance `along` in the direction of travel and `yaw_noise` on φ; Q2 is `slip` on x and on y.
    A sideways step adds to the displacement, from which J's last column is made.
    """
    x, y, yaw, xx, yy, tt, xy, xt, yt = belief
    c, s = cos(yaw), sin(yaw)
    jx, jy = -distance * s - sideways * c, distance * c - sideways * s
    new_xt, new_yt = xt + jx * tt, yt + jy * tt
    yaw += turn
    moved = (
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
    return record(Belief, moved)


def moved_by(belief: Belief, motion: Sequence[float], along: float, slip: float, yaw_noise: float) -> Belief:
    """As `predict`, for a motion (x, y, φ) in the vehicle's frame that need not be straight ahead."""
    direction = atan2(motion[1], motion[0])
    facing = belief._replace(yaw=belief.yaw + direction)
    return predict(facing, hypot(motion[0], motion[1]), motion[2] - direction, along, slip, yaw_noise)


def carried(belief: Belief, leg: Belief) -> Belief:
    """All the predictions of a leg at once. `leg` is what they make of EXACT_ORIGIN.

    Their Jacobians multiply to one J, by the displacement alone, and their noise is the leg's own P, turned by φ.
    """
    x, y, yaw, xx, yy, tt, xy, xt, yt = belief
    ahead, left, turn, aa, ll, leg_tt, al, at, lt = leg
    c, s = cos(yaw), sin(yaw)
    jy, jx = c * ahead - s * left, -s * ahead - c * left
    new_xt, new_yt = xt + jx * tt, yt + jy * tt
    leg_xx = c * c * aa - 2.0 * c * s * al + s * s * ll
    moved = (
        x + jy,
        y - jx,
        (yaw + turn + pi) % tau - pi,
        xx + jx * (xt + new_xt) + leg_xx,
        yy + jy * (yt + new_yt) + aa + ll - leg_xx,
        tt + leg_tt,
        xy + jx * yt + jy * new_xt + c * s * (aa - ll) + (c * c - s * s) * al,
        new_xt + c * at - s * lt,
        new_yt + s * at + c * lt,
    )
    return record(Belief, moved)


def scaled(belief: Belief, factor: float) -> Belief:
    """The same pose, with P times `factor`."""
    return Belief(*belief.pose, *(factor * value for value in belief[3:]))


def blended(shares: Sequence[float], beliefs: Sequence[Belief]) -> Belief:
    """A mixture's mean and covariance. The shares need not sum to one."""
    if len(beliefs) == 1:
        return beliefs[0]
    total, (x, y, yaw) = sum(shares), beliefs[0].pose
    mx = my = mt = xx = yy = tt = xy = xt = yt = 0.0
    for share, one in zip(shares, beliefs):
        share, dx, dy, dt = share / total, one.x - x, one.y - y, remainder(one.yaw - yaw, tau)
        mx, my, mt = mx + share * dx, my + share * dy, mt + share * dt
        xx, yy = xx + share * (one.var_x + dx * dx), yy + share * (one.var_y + dy * dy)
        tt, xy = tt + share * (one.var_yaw + dt * dt), xy + share * (one.cov_xy + dx * dy)
        xt, yt = xt + share * (one.cov_x_yaw + dx * dt), yt + share * (one.cov_y_yaw + dy * dt)
    mean = x + mx, y + my, (yaw + mt + pi) % tau - pi
    return Belief(*mean, xx - mx * mx, yy - my * my, tt - mt * mt, xy - mx * my, xt - mx * mt, yt - my * mt)


def relinearized(posterior: Belief, prior: Belief) -> Belief:
    """P ← J P Jᵀ, with the J of the displacement that the updates made, as in the invariant EKF.

    One landmark cannot tell a swing of the pose about it. Without this step, that direction is reckoned from where
    the vehicle was thought to be before, and P shrinks along it with every look.
    """
    x, y, yaw, xx, yy, tt, xy, xt, yt = posterior
    jx, jy = prior.y - y, x - prior.x
    new_xt, new_yt = xt + jx * tt, yt + jy * tt
    xx, yy, xy = xx + jx * (xt + new_xt), yy + jy * (yt + new_yt), xy + jx * yt + jy * new_xt
    return record(Belief, (x, y, yaw, xx, yy, tt, xy, new_xt, new_yt))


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
    return record(Innovation, (nis, determinant, range_error, bearing_error, rr, rb, bb, (rx, ry, rt, bx, by, bt)))


def with_range_noise(innovation: Innovation, variance: float) -> Innovation:
    """S as if R were larger by this much in range, for `correct`."""
    nis, determinant, range_error, bearing_error, rr, rb, bb, cross = innovation
    widened = nis, determinant + variance * bb, range_error, bearing_error, rr + variance, rb, bb, cross
    return record(Innovation, widened)


def correct(belief: Belief, innovation: Innovation) -> Belief:
    """K = P Hᵀ S⁻¹, x ← x + K y, P ← P − K S Kᵀ = P − K (P Hᵀ)ᵀ."""
    x, y, yaw, xx, yy, tt, xy, xt, yt = belief
    _, determinant, range_error, bearing_error, rr, rb, bb, (rx, ry, rt, bx, by, bt) = innovation
    irr, irb, ibb = bb / determinant, -rb / determinant, rr / determinant
    kxr, kxb = rx * irr + bx * irb, rx * irb + bx * ibb
    kyr, kyb = ry * irr + by * irb, ry * irb + by * ibb
    ktr, ktb = rt * irr + bt * irb, rt * irb + bt * ibb
    corrected = (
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
    return record(Belief, corrected)
