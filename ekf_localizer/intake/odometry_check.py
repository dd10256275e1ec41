"""An Odometry tells its motion twice, as a twist and as a pose. Do they agree, and if not, which is to be used?"""

from __future__ import annotations

import cmath
import math

from ekf_localizer.errors import Rejected
from ekf_localizer.estimation.geometry import Pose, Twist, between

WINDOW, WINDOWS_TO_JUDGE, WINDOWS_TO_COMPLAIN = 0.2, 2, 15  # s, and their numbers in a row
SHORTEST_SPAN, LONGEST_SPAN = 0.03, 2.0  # s over which a pose is differentiated; stamps jitter
SLACK, TURN_SLACK, SHARE = 0.03, 0.03, 0.25  # m, rad and of the motion, by which a window may differ
FINE_SHARE = 0.05  # the same, where one known fault explains the difference
JUMP, TURN_JUMP, FASTEST = 1.5, 2.0, 70.0  # m/s and rad/s of change in one sample, and m/s
WINDOWS_TO_ACQUIT, LONGEST_JUMP = 15, 2  # in motion; samples
SLOWEST_UPDATE = 0.2  # s
STANDING: Twist = (0.0, 0.0, 0.0)
EMPTY = "The odometry's twist is empty while its pose moves"
FROZEN = "The odometry's twist is frozen while its pose changes pace"
IN_ODOM_FRAME = "The odometry's twist is in the odom frame, where it should be in its child frame"
UNSIGNED = "The odometry's twist has no sign: it is positive while the pose reverses"
REFUTED = "The odometry's twist is at odds with its pose, and the landmarks bear out the pose"


class _Window:
    """Sums of the motion. Steps are complex, and in the vehicle's frame."""

    def __init__(self) -> None:
        self.seconds = self.turn = self.pose_turn = 0.0
        self.step = self.pose_step = self.step_if_in_odom = 0j


class OdometryCheck:
    def __init__(self, has_only_a_pose: bool = False, scales: tuple[float, float] = (1.0, 1.0)) -> None:
        """`scales` are the parameters for the speed and the yaw rate, which may have mended the twist already."""
        self._scales = scales
        self._has_only_a_pose = has_only_a_pose  # as on /tf
        self.twist_fault = ''  # while there is one, the pose is used
        self.pose_fault = ''
        self.pose_twist: Twist | None = None
        self.odd_windows = 0  # in a row
        self._last: tuple[float, Pose, Twist] | None = None
        self._window, self._signatures = _Window(), ['']
        self._repeats = self._jumps = self._agreements = 0
        self._first_pose: Pose | None = None
        self._changed, self._update_period = -math.inf, SLOWEST_UPDATE
        self._has_twist = self._has_pose = self._is_settled = False

    @property
    def trusts_pose(self) -> bool:
        return self._has_only_a_pose or bool(self.twist_fault)

    @property
    def has_sound_pose(self) -> bool:
        return self._has_only_a_pose or (self._has_pose and not self.pose_fault)

    def add(self, stamp: float, pose: Pose | None, twist: Twist) -> Twist:
        """Returns the twist to go on with."""
        if not self._has_twist and twist != STANDING:
            self._has_twist, self.twist_fault = True, ''
        last = self._last
        if pose is None or last is None or not -LONGEST_SPAN < stamp - last[0] < LONGEST_SPAN:
            self._last, self.pose_twist = pose and (stamp, pose, twist), None
        elif stamp - last[0] >= SHORTEST_SPAN and not self._is_held(stamp, pose == last[1]):
            self._compare(stamp - last[0], last[1], last[2], pose, twist)
            self._last = stamp, pose, twist
        return self.pose_twist if self.pose_twist and self.trusts_pose else twist

    def settle(self, pose_is_right: bool) -> None:
        """The landmarks have decided."""
        self._is_settled = True
        self.twist_fault = (self.twist_fault or REFUTED) if pose_is_right else ''
        self.pose_fault = '' if pose_is_right else 'is at odds with its twist, and the landmarks bear out the twist'

    @property
    def twist_rejection(self) -> Rejected:
        return Rejected('bad_twist', f'{self.twist_fault}. The motion is taken from the pose instead. Mend the driver.')

    def complaint(self) -> str | None:
        advice = f"The odometry's pose {self.pose_fault}. The motion is taken from the twist. Mend the driver."
        return advice if self.pose_fault and not self.twist_fault else None

    def _is_held(self, stamp: float, is_unchanged: bool) -> bool:
        """A driver may repeat a pose until its next update."""
        age = stamp - self._changed
        if not is_unchanged:
            self._changed, self._update_period = stamp, age if age < 2 * SLOWEST_UPDATE else self._update_period
        return is_unchanged and age < 1.6 * self._update_period

    def _compare(self, span: float, before: Pose, twist_before: Twist, pose: Pose, twist: Twist) -> None:
        ahead, left, turn = between(before, pose)
        step = complex(ahead, left) * cmath.rect(1.0, -turn / 2)  # a chord lies along the heading halfway
        if self._is_jump(step / span, turn / span):
            return
        self._first_pose = self._first_pose or before
        self.pose_twist = step.real / span, step.imag / span, turn / span
        if self._has_only_a_pose:
            return
        self._has_pose = self._has_pose or pose != before
        self._repeats = self._repeats + 1 if twist == twist_before else 0
        if not (self._has_twist or self._is_settled) and max(map(abs, between(self._first_pose, pose))) > 3 * SLACK:
            self.twist_fault = EMPTY
        window, told = self._window, complex(twist[0] + twist_before[0], twist[1] + twist_before[1]) * (span / 2)
        window.seconds += span
        window.step += told
        window.step_if_in_odom += told * cmath.rect(1.0, turn / 2 - pose[2])
        window.turn += (twist[2] + twist_before[2]) * (span / 2)
        window.pose_step += step
        window.pose_turn += turn
        if window.seconds >= WINDOW:
            self._window = _Window()
            self._judge(window)

    def _is_jump(self, velocity: complex, yaw_rate: float) -> bool:
        """A pose that is corrected or reset changes pace for a sample or two."""
        forward, sideways, rate = self.pose_twist or (velocity.real, velocity.imag, yaw_rate)
        is_sudden = abs(velocity - complex(forward, sideways)) > JUMP + math.hypot(forward, sideways) * 1.1
        is_jump = (is_sudden or abs(yaw_rate - rate) > TURN_JUMP) and self._jumps < LONGEST_JUMP
        self._jumps = (self._jumps + 1) * is_jump
        return is_jump or abs(velocity) > FASTEST

    def _judge(self, window: _Window) -> None:
        miss = min(abs(scale * window.step - window.pose_step) for scale in (1.0, self._scales[0]))
        turn_miss = min(abs(scale * window.turn - window.pose_turn) for scale in (1.0, self._scales[1]))
        size, turned = max(abs(window.step), abs(window.pose_step)), max(abs(window.turn), abs(window.pose_turn))
        turns_differ = turn_miss > TURN_SLACK + SHARE * turned
        is_in_odom = miss > max(SLACK / 3 + FINE_SHARE * size, 4 * abs(window.step_if_in_odom - window.pose_step))
        if not (self._has_pose and (miss > SLACK + SHARE * size or turns_differ or is_in_odom)):
            self.odd_windows, self._signatures = 0, ['']
            self._agreements += size > 2 * SLACK
            # Two faults show only at times: while the vehicle has turned, and while it reverses.
            if self._agreements >= WINDOWS_TO_ACQUIT and self.twist_fault not in (IN_ODOM_FRAME, UNSIGNED):
                self.twist_fault, self.pose_fault, self._is_settled = '', '', False
            return
        self.odd_windows, self._agreements = self.odd_windows + 1, 0
        if not window.pose_step and not window.pose_turn:
            signature = 'still'
        elif not window.step and not window.turn:
            signature = EMPTY
        elif self._repeats * SHORTEST_SPAN > 2 * WINDOW:
            signature = FROZEN
        elif is_in_odom and window.pose_turn and abs(window.step.imag) > SLACK / 3:
            signature = IN_ODOM_FRAME
        elif window.step.real > 0 and abs(window.step + window.pose_step) < miss / 4:
            signature = UNSIGNED
        else:
            signature = ''
        self._signatures = [*self._signatures[1 - WINDOWS_TO_JUDGE :], signature]
        if set(self._signatures) == {'still'} and self.odd_windows * WINDOW > 1:
            self.twist_fault, self.pose_fault = '', 'is frozen while its twist moves'
        elif signature not in ('', 'still') and set(self._signatures) == {signature}:
            if self.twist_fault == REFUTED or not (self.twist_fault or self._is_settled):
                self.twist_fault = signature
        elif self.odd_windows >= WINDOWS_TO_COMPLAIN and not self.pose_fault:
            self.pose_fault = 'and its twist are at odds'
