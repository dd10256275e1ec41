"""The filter's whole state, and what one measurement does to it. Measurements come in time order here."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ekf_localizer.estimation.geometry import arc
from ekf_localizer.estimation.timeline import shallow_copy
from ekf_localizer.localization import pose_filter
from ekf_localizer.localization.association import Detection, Match, associate
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.measurements import (
    DeadReckoning,
    GyroSample,
    Measurement,
    Observation,
    PoseReset,
    WheelSample,
)
from ekf_localizer.localization.motion.inputs import MotionInputs
from ekf_localizer.localization.pose_filter import Belief, SensorModel
from ekf_localizer.localization.second_thoughts import SecondThoughts, is_risky, reconsider
from ekf_localizer.settings.localizer import InitialPoseSettings, LocalizerSettings


class ScanResult(NamedTuple):
    stamp: float
    detections: list[Detection]  # de-skewed
    sensor: SensorModel
    dead_reckoning: DeadReckoning
    prior: Belief | None
    posterior: Belief | None
    matches: Sequence[Match]
    ambiguous: int
    changed_mind: bool  # the prior is that of another reading of the recent scans
    is_disputed: bool  # a reading far from this one is nearly as likely


def initial_belief(start: InitialPoseSettings) -> Belief | None:
    if start.x is None or start.y is None or start.yaw is None:
        return None
    return pose_filter.belief_at((start.x, start.y, start.yaw), start.xy_std, start.yaw_std)


class Fusion:
    def __init__(
        self, start: float, belief: Belief | None, settings: LocalizerSettings, landmarks: LandmarkMap
    ) -> None:
        self.time = start
        self.belief = belief
        self.inputs = MotionInputs(start, settings)
        self.last_scan: ScanResult | None = None
        self._landmarks = landmarks
        self._doubts: SecondThoughts | None = None
        self._reckoned = (0.0, 0.0, 0.0, 0.0, 0.0)

    def copy(self) -> Fusion:
        twin = shallow_copy(self)
        twin.inputs = self.inputs.copy()
        return twin

    @property
    def dead_reckoning(self) -> DeadReckoning:
        x, y, yaw, position_variance, yaw_variance = self._reckoned
        return DeadReckoning((x, y, yaw), position_variance, yaw_variance)

    def apply(self, measurement: Measurement, settings: LocalizerSettings) -> None:
        while self.time < measurement.stamp:
            self._predict(measurement.stamp, settings)
        if type(measurement) is WheelSample:
            self.inputs.take_wheels(measurement)
        elif type(measurement) is GyroSample:
            self.inputs.take_gyro(measurement, settings)
        elif type(measurement) is Observation:
            self._observe(measurement, settings)
        elif type(measurement) is PoseReset:
            self.belief, self.inputs.last_fix, self._doubts = measurement.belief, self.time, None
            self.inputs.bias.forget_corrections()

    def _predict(self, until: float, settings: LocalizerSettings) -> None:
        self.time, distance, turn, along, slip, yaw_noise = self.inputs.step(self.time, until, settings)
        if self.belief is not None:
            self.belief = pose_filter.predict(self.belief, distance, turn, along, slip, yaw_noise)
        else:
            self.inputs.last_fix = self.time  # the pattern search allows for the bias itself
        x, y, yaw, position_variance, yaw_variance = self._reckoned
        x, y = x + distance * math.cos(yaw), y + distance * math.sin(yaw)
        self._reckoned = x, y, yaw + turn, position_variance + along / 2 + slip, yaw_variance + yaw_noise

    def _observe(self, observation: Observation, settings: LocalizerSettings) -> None:
        noise, inputs = settings.landmarks, self.inputs
        sensor = SensorModel(observation.sensor_x, observation.sensor_y, noise.range_std**2, noise.bearing_std**2)
        detections = deskewed(observation, inputs.speed, inputs.yaw_rate)
        prior, ambiguous, changed_mind = self.belief, 0, False
        matches: Sequence[Match] = ()
        if prior is not None and detections:
            association = associate(prior, detections, sensor, self._landmarks, noise)
            self.belief, matches, ambiguous = association
            if settings.relocalize and (self._doubts or is_risky(association, sensor)):
                doubts = reconsider(
                    self._doubts,
                    self.time,
                    self.dead_reckoning,
                    prior,
                    association,
                    detections,
                    sensor,
                    self._landmarks,
                    noise,
                )
                changed_mind = doubts.chosen.prior is not prior
                if changed_mind:
                    inputs.bias.forget_corrections()
                _, self.belief, prior, matches, _ = doubts.chosen
                self._doubts = doubts if doubts.rivals else None
            if matches:
                inputs.last_fix = self.time
                self._learn_bias(prior, self.belief, settings)
        is_disputed = self._doubts is not None and self._doubts.is_disputed
        self.last_scan = ScanResult(
            self.time,
            detections,
            sensor,
            self.dead_reckoning,
            prior,
            self.belief,
            matches,
            ambiguous,
            changed_mind,
            is_disputed,
        )

    def _learn_bias(self, prior: Belief, posterior: Belief, settings: LocalizerSettings) -> None:
        if self.inputs.rate_is_biased:
            correction = math.remainder(posterior.yaw - prior.yaw, math.tau)
            self.inputs.bias.fix(self.time, correction, posterior.var_yaw, self._reckoned[4], settings.motion)
        else:
            self.inputs.bias.forget_corrections()


def deskewed(observation: Observation, speed: float, yaw_rate: float) -> list[Detection]:
    """Each pole as the sensor would have seen it at the scan's stamp."""
    _, poles, sensor_x, sensor_y = observation
    detections = []
    for distance, bearing, delay in poles:
        if delay:
            x, y, turn = arc(speed - yaw_rate * sensor_y, yaw_rate * sensor_x, yaw_rate, delay)
            x, y = x + distance * math.cos(bearing + turn), y + distance * math.sin(bearing + turn)
            distance, bearing = math.hypot(x, y), math.atan2(y, x)
        detections.append((distance, bearing))
    return detections
