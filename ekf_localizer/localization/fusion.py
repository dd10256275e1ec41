"""The localizer's whole state, and what one measurement does to it. Measurements come in time order here."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ekf_localizer.estimation.geometry import ORIGIN, arc
from ekf_localizer.estimation.records import record, shallow_copy
from ekf_localizer.localization.features.following import Features
from ekf_localizer.localization.hypotheses.absence import FieldOfView, after_absences, seen_by
from ekf_localizer.localization.hypotheses.association import Repeat
from ekf_localizer.localization.hypotheses.bank import Bank
from ekf_localizer.localization.hypotheses.gating import gated
from ekf_localizer.localization.hypotheses.hypothesis import Hypothesis, agree
from ekf_localizer.localization.hypotheses.labels import Scene
from ekf_localizer.localization.hypotheses.status import LIKELY, SURE, UNLIKELY, Consensus, consensus
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.measurements import (
    TRACKING,
    Bridge,
    DeadReckoning,
    Detection,
    GyroSample,
    Measurement,
    Observation,
    PoseReset,
    Roll,
    ScanResult,
    Sightlines,
    Start,
    WheelSample,
    given_start,
)
from ekf_localizer.localization.motion.drift import Drift
from ekf_localizer.localization.motion.gaps import across, is_as_good
from ekf_localizer.localization.motion.inputs import MotionInputs
from ekf_localizer.localization.pose_filter import EXACT_ORIGIN, Belief, SensorModel, carried, predict
from ekf_localizer.settings.localizer import LandmarkSettings, LocalizerSettings

MOST_LOOKS = 100  # in one scan


class Found(NamedTuple):
    """A search's result, which takes its place among the measurements."""

    stamp: float
    since: float  # of the elsewhere that was searched
    landmarks: LandmarkMap
    reckoning: DeadReckoning  # at the time of the hypotheses' poses
    hypotheses: list[Hypothesis]
    log_unfound: float


class Fusion:
    def __init__(
        self, time: float, starts: Sequence[Start], settings: LocalizerSettings, landmarks: LandmarkMap
    ) -> None:
        self.time = time
        self.landmarks = landmarks
        self.inputs, self.features, self._drift = MotionInputs(time, settings), Features(), Drift()
        self.reckoning = DeadReckoning(ORIGIN, 0.0, 0.0)
        self._leg = EXACT_ORIGIN  # the motion since the bank was last predicted
        self.last_scan: ScanResult | None = None
        self.last_roll: Roll | None = None  # if the pose was sure at the time
        self._view, self._rolled = FieldOfView(), time
        self._at_last_wheels: tuple[Consensus | None, Belief]  # with the leg since that consensus
        self.relocations = 0
        self.jumps = 0  # of the published pose, for any reason
        self._start(starts)

    def copy(self) -> Fusion:
        twin = shallow_copy(self)
        twin.inputs, twin.bank, twin._drift = self.inputs.copy(), shallow_copy(self.bank), shallow_copy(self._drift)
        return twin

    def present(self) -> Consensus | None:
        last = self._consensus
        if last is None or self._leg is EXACT_ORIGIN:
            return last
        return record(Consensus, (carried(last.belief, self._leg),) + last[1:])

    def apply(self, event: Measurement | Found, settings: LocalizerSettings) -> None:
        while self.time < event.stamp:
            self._predict(event.stamp, settings)
        if type(event) is WheelSample:
            self.inputs.take_wheels(event)
            self._at_last_wheels = self._consensus, self._leg
        elif type(event) is GyroSample:
            self.inputs.take_gyro(event, settings)
        elif type(event) is Observation:
            self._observe(event, settings)
        elif type(event) is Sightlines:
            self._call_roll(event, settings)
        elif type(event) is Bridge:
            self._bridge(event, settings)
        elif type(event) is PoseReset:
            self._start(event.starts)
        elif type(event) is Found and event.since == self.bank.elsewhere.since and event.landmarks is self.landmarks:
            self._end_leg()
            carry = event.reckoning.carry
            found = [one._replace(belief=carry(one.belief, self.reckoning)) for one in event.hypotheses]
            self.bank.admit(found, event.log_unfound)
            self._conclude()

    def change_map(self, landmarks: LandmarkMap) -> None:
        """The new map may be in another frame, so the pose counts as a given start."""
        present, self.landmarks = self.present(), landmarks
        self._start(given_start(present.belief) if present and present.chance > LIKELY else ())

    def _start(self, starts: Sequence[Start]) -> None:
        self.reckoning, self._leg = self.reckoning.after(self._leg), EXACT_ORIGIN
        self.bank = Bank(self.time, starts)
        self._consensus = consensus(self.bank, None)
        self._at_last_wheels = None, EXACT_ORIGIN
        self.inputs.last_fix = self.time
        self._note_jump()

    def _bridge(self, bridge: Bridge, settings: LocalizerSettings) -> None:
        """Unless the landmarks have carried the pose across the gap, the odometry's word counts as a given start."""
        before, leg = self._at_last_wheels
        if not (settings.relocalize and before and before.chance > SURE):
            return
        bridged, present = across(carried(before.belief, leg), bridge, settings.motion.speed_scale), self.present()
        if present is not None:
            has_fix = self.time - self.inputs.last_fix < settings.sensor_timeout
            if (has_fix and present.status(self.time) == TRACKING) or is_as_good(present.belief, bridged):
                return
        self._start(given_start(bridged))

    def _predict(self, until: float, settings: LocalizerSettings) -> None:
        self.time, distance, turn, along, slip, yaw_noise, sideways = self.inputs.step(self.time, until, settings)
        more_slip, more_yaw_noise = self._drift.noise(math.hypot(distance, sideways), turn)
        self._leg = predict(self._leg, distance, turn, along, slip + more_slip, yaw_noise + more_yaw_noise, sideways)
        if self._consensus is None or self._consensus.chance < UNLIKELY:
            self.inputs.last_fix = self.time  # the search allows for the gyro's bias itself

    def _end_leg(self) -> None:
        leg, self._consensus = self._leg, self.present()
        self.reckoning, self._leg = self.reckoning.after(leg), EXACT_ORIGIN
        self.bank.predict(leg)
        self._drift.carry(leg)

    def _observe(self, observation: Observation, settings: LocalizerSettings) -> None:
        noise, is_textbook = settings.landmarks, not settings.relocalize
        sensor = record(
            SensorModel, (observation.sensor_x, observation.sensor_y, noise.range_std**2, noise.bearing_std**2)
        )
        detections = deskewed(observation, self.inputs.speed, self.inputs.sideways, self.inputs.yaw_rate)
        if not detections:
            present = self.present()
            belief = present and present.belief
            self.last_scan = ScanResult(self.time, detections, sensor, belief, belief, (), 0)
            return
        self._end_leg()
        before, jumps = self._consensus, self.jumps
        self.features = self.features.copy()  # checkpoints share it, as only a scan changes it
        if is_textbook or not self._repeat(detections, sensor, noise):
            self._weigh(detections, sensor, noise, is_textbook)
        self._conclude()

        after = self._consensus
        prior, posterior = before and before.belief, after and after.belief
        matches, ambiguous = (after.matches, after.ambiguous) if after else ((), 0)
        self.last_scan = record(ScanResult, (self.time, detections, sensor, prior, posterior, matches, ambiguous))
        if before and after and matches and after.chance > LIKELY:
            self.inputs.last_fix = self.time
            self.features.scatter.note_matches(matches, sensor)
            if self.jumps == jumps:
                self._learn_bias(before.belief, after.belief, settings)
            if after.chance > SURE and not is_textbook:
                self._drift.fix(self.time, after.belief)

    def _repeat(self, detections: list[Detection], sensor: SensorModel, noise: LandmarkSettings) -> bool:
        if not (self.bank.is_settled and self.features.may_be_repeated(self.time, sensor, len(detections))):
            return False
        lasting = self.features.lasting_error(self.time, self.reckoning, sensor)
        if not self.bank.repeat(record(Repeat, (self.time, detections, lasting, sensor, self.landmarks, noise.gate))):
            return False
        self.features.note_repeat(self.time, self.reckoning)
        return True

    def _weigh(
        self, detections: list[Detection], sensor: SensorModel, noise: LandmarkSettings, is_textbook: bool
    ) -> None:
        if len(detections) > MOST_LOOKS:
            detections.sort(key=lambda one: (not self._fits(one, sensor, noise.gate), one))
        looks, continuity = self.features.follow(
            self.time, self.reckoning, sensor, detections[:MOST_LOOKS], self.landmarks.density
        )
        if continuity.skid and not is_textbook:
            self._leg = predict(EXACT_ORIGIN, 0.0, 0.0, 0.0, *continuity.skid)
            self._end_leg()
        scene = self.time, looks, self.features.known, sensor, self.landmarks, noise, is_textbook
        self.bank.update(record(Scene, scene), continuity)

    def _call_roll(self, sightlines: Sightlines, settings: LocalizerSettings) -> None:
        scan, before, view = self.last_scan, self.bank.hypotheses, self._view
        recent = [one for one in self.features.known if one.viewpoint.stamp > self._rolled]
        self.last_roll, self._rolled = None, self.time
        if scan is None or not before or not any(one.is_steady for one in recent):
            return  # a sensor that sees nothing at all may be blind
        self._end_leg()
        names, after = [one.name for one in recent], []
        for one in self.bank.hypotheses:
            in_view = view.in_plain_view(one.belief, scan.sensor, sightlines, self.landmarks)
            after.append(after_absences(one, in_view, seen_by(one, names), view.miss_chance))
        if self._consensus and self._consensus.status(self.time) == TRACKING:
            expected, seen = after[0].in_view & before[0].in_view, seen_by(after[0], names)
            self.last_roll, self._view = Roll(expected, seen, bool(sightlines.ranges)), shallow_copy(view)
            self._view.learn(scan, len(expected), len(expected - seen))
        self.bank.reweigh(after)
        self._conclude()

    def _fits(self, detection: Detection, sensor: SensorModel, gate: float) -> bool:
        return bool(self._consensus and gated(self._consensus.belief, sensor, detection, self.landmarks, gate))

    def _conclude(self) -> None:
        before, after = self._consensus, consensus(self.bank, self._consensus)
        is_in_doubt = len(self.bank.hypotheses) > 1 or (after and not after.is_trusted)
        if after and is_in_doubt and after.status(self.time) == TRACKING:
            self.bank.trust(after.belief)
            self.relocations += not after.is_trusted
            after = after._replace(is_trusted=True)
        if after and not (before and before.is_trusted and agree(before.belief, after.belief)):
            self._note_jump()
        self._consensus = after

    def _note_jump(self) -> None:
        """It is no error of the odometry, so nothing may be learnt from it."""
        self.jumps += 1
        self.inputs.bias.forget_corrections()
        self._drift.forget_window()

    def _learn_bias(self, prior: Belief, posterior: Belief, settings: LocalizerSettings) -> None:
        if self.inputs.rate_is_biased:
            correction = math.remainder(posterior.yaw - prior.yaw, math.tau)
            self.inputs.bias.fix(self.time, correction, posterior.var_yaw, self.reckoning.yaw_variance, settings.motion)
        else:
            self.inputs.bias.forget_corrections()


def deskewed(observation: Observation, speed: float, sideways: float, yaw_rate: float) -> list[Detection]:
    """Each pole as the sensor would have seen it at the scan's stamp."""
    _, poles, sensor_x, sensor_y, _, _ = observation
    detections = []
    for distance, bearing, delay in poles:
        if delay:
            x, y, turn = arc(speed - yaw_rate * sensor_y, sideways + yaw_rate * sensor_x, yaw_rate, delay)
            x, y = x + distance * math.cos(bearing + turn), y + distance * math.sin(bearing + turn)
            distance, bearing = math.hypot(x, y), math.atan2(y, x)
        detections.append((distance, bearing))
    return detections
