"""A simulation fed straight to an engine, for tests and benchmarks."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from ekf_localizer.intake.intake import Intake
from ekf_localizer.intake.localizer_pipeline import LocalizerPipeline
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.measurements import Estimate
from ekf_localizer.settings import schema
from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.simulation.vehicle import Recorded, Simulation


def owner_values(simulation: Simulation, knows_start: bool = True) -> dict[str, object]:
    """What an owner would know: the start, the sensors' nominal noise, and the kind of landmark."""
    rig = simulation.rig
    start = {f'initial_pose.{name}': round(value, 4) for name, value in zip(('x', 'y', 'yaw'), simulation.pose_at(0.0))}
    return {
        **(start if knows_start else {}),
        'initial_pose.xy_std': 0.1,
        'initial_pose.yaw_std': 0.05,
        'motion.speed_std': max(rig.speed_std, 0.01),
        'motion.gyro_std': max(rig.gyro_std, 0.005),
        'landmarks.range_std': max(1.5 * rig.range_std, 0.02),
        'landmarks.bearing_std': max(rig.bearing_std, 0.003),
        'detector.min_intensity': 100.0,
        'detector.landmark_radius': simulation.world.pole_radius,
    }


def map_of(poles: Iterable[complex]) -> LandmarkMap:
    places = np.array(list(poles))
    return LandmarkMap([str(number + 1) for number in range(len(places))], np.column_stack([places.real, places.imag]))


def localizer_for(
    simulation: Simulation,
    publish: Callable[[Estimate], None],
    values: Mapping[str, object] | None = None,
    knows_start: bool = True,
    landmarks: LandmarkMap | None = None,
) -> LocalizerPipeline:
    settings = schema.updated(LocalizerSettings(), {**owner_values(simulation, knows_start), **(values or {})})
    return LocalizerPipeline(settings, landmarks or map_of(simulation.world.poles), publish)


def feed(intake: Intake, messages: Iterable[Recorded]) -> None:
    """Each message goes to the input of its own name, if there is one."""
    for arrival, topic, payload in messages:
        source = intake.inputs.get(topic[1:]) or intake.inputs.get(topic)
        if source is not None:
            intake.receive(source, payload, arrival)


def position_errors(simulation: Simulation, estimates: Iterable[Estimate]) -> list[float]:
    return [
        abs(complex(*one.belief.position) - simulation.route.at(one.stamp - simulation.epoch).place)
        for one in estimates
    ]
