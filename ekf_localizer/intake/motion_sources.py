"""The twist, the pose, the gyro and the landmarks all tell of one motion. Those that agree are used."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ekf_localizer.estimation.geometry import Pose, Twist, between
from ekf_localizer.intake.gyro_check import GyroCheck
from ekf_localizer.intake.odometry_check import WINDOWS_TO_JUDGE, OdometryCheck
from ekf_localizer.intake.referee import Accounts, Contest, Referee
from ekf_localizer.localization.measurements import Observation
from ekf_localizer.localization.motion.gaps import is_plausible, was_restarted

GYRO_TIMEOUT = 0.3  # s


class MotionSources:
    def __init__(self) -> None:
        self.odometry, self.gyro = OdometryCheck(), GyroCheck()
        self._referee, self._pose_contest, self._wheels_contest = Referee(), Contest(), Contest()
        self._gyro_rate, self._gyro_stamp = 0.0, float('-inf')
        self._origin = 0j
        self._last_wheels: tuple[float, Pose | None, Twist] = float('inf'), None, (0.0, 0.0, 0.0)

    def add_wheels(self, stamp: float, pose: Pose | None, twist: Twist, origin: complex) -> Twist:
        """Returns the twist to go on with. The pose and the twist are of the point `origin` on the vehicle."""
        chosen, self._origin = self.odometry.add(stamp, pose, twist), origin
        self.gyro.add_wheels(stamp, chosen[0], chosen[2])
        if self.odometry.odd_windows or self.gyro.is_at_odds:
            has_gyro = abs(stamp - self._gyro_stamp) < GYRO_TIMEOUT and not self.gyro.is_frozen
            rate = self._gyro_rate if has_gyro else float('nan')
            self._referee.accounts.append(Accounts(stamp, twist, self.odometry.pose_twist or twist, rate))
        elif self._referee.accounts:
            self._referee.accounts.clear()
            self._pose_contest.fade()
            self._wheels_contest.fade()
        return chosen

    def motion_in_gap(self, stamp: float, pose: Pose | None, twist: Twist, shortest: float) -> Pose | None:
        """How the pose has moved since the last call, if that was longer ago than `shortest` and it can be believed."""
        (since, before, twist_before), self._last_wheels = self._last_wheels, (stamp, pose, twist)
        if stamp - since <= shortest or not (before and pose and self.odometry.has_sound_pose):
            return None
        motion, speeds = between(before, pose), (math.hypot(*twist_before[:2]), math.hypot(*twist[:2]))
        is_believed = is_plausible(motion, stamp - since, speeds) and not was_restarted(before, pose)
        return motion if is_believed else None

    def add_gyro(self, stamp: float, rate: float, corrected: float, reading: tuple[float, ...]) -> None:
        self._gyro_rate, self._gyro_stamp = self.gyro.add_gyro(stamp, rate, corrected, reading), stamp

    def add_scan(self, scan: Observation) -> None:
        accounts = self._referee.accounts
        if not accounts:
            return
        has_gyro = all(one.gyro_rate == one.gyro_rate for one in accounts)
        if self.odometry.odd_windows >= WINDOWS_TO_JUDGE:
            self._judge_odometry(scan, has_gyro and not self.gyro.is_refuted)
        if self.gyro.is_at_odds and has_gyro:
            self._judge_gyro(scan)
        self._referee.note(scan)

    def complaints(self, yaw_rate_scale: float) -> Iterator[str]:
        yield from filter(None, (self.odometry.complaint(), self.gyro.complaint(yaw_rate_scale)))

    def _judge_odometry(self, scan: Observation, uses_gyro: bool) -> None:
        def turned(twist: Twist, one: Accounts) -> Twist:
            return (twist[0], twist[1], one.gyro_rate) if uses_gyro else twist

        scores = self._referee.scores(
            scan, self._origin, lambda one: turned(one.twist, one), lambda one: turned(one.pose_twist, one)
        )
        if (pose_is_right := self._pose_contest.add(*scores)) is not None:
            self.odometry.settle(pose_is_right)

    def _judge_gyro(self, scan: Observation) -> None:
        def wheels(one: Accounts) -> Twist:
            return one.pose_twist if self.odometry.twist_fault else one.twist

        scores = self._referee.scores(scan, self._origin, lambda one: (*wheels(one)[:2], one.gyro_rate), wheels)
        if (wheels_are_right := self._wheels_contest.add(*scores)) is not None:
            self.gyro.is_refuted = wheels_are_right
