"""The motion model that the `model` parameter names."""

from __future__ import annotations

from ekf_localizer.settings.tracker import TrackerSettings
from ekf_localizer.tracking.models.constant_velocity import ConstantVelocity
from ekf_localizer.tracking.models.initiation import Initiation
from ekf_localizer.tracking.models.mixture import Mixture
from ekf_localizer.tracking.models.motion_model import MotionModel
from ekf_localizer.tracking.models.turn_rate import TurnRate


def build_model(settings: TrackerSettings, many_objects: bool) -> MotionModel:
    if settings.model == 'imm':
        return Mixture(settings.imm)
    if settings.model == 'ekf_cv':
        return ConstantVelocity(settings.ekf_cv)
    turning = TurnRate(settings.ukf_ctrv)
    return Initiation(ConstantVelocity(settings.ekf_cv), turning) if many_objects else turning
