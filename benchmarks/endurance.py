"""Eight simulated hours through each engine, at low rates, in a process of its own."""

import dataclasses
import itertools
import multiprocessing

from benchmarks import scenes
from benchmarks.measuring import Figure, memory_mb
from ekf_localizer.intake.tracker_pipeline import TrackerPipeline
from ekf_localizer.settings.tracker import TrackerSettings
from ekf_localizer.simulation.driving import feed, localizer_for
from ekf_localizer.simulation.vehicle import Rig

HOURS = 8


def hourly_memory(engine):
    if engine == 'localizer':
        rig = Rig(lidar_topic='/landmark_detections', wheel_rate=4, gyro_rate=4, lidar_rate=2, clutter=1, latency=0.15)
        simulation = scenes.among_poles(HOURS * 3600.0, rig)
        intake = localizer_for(simulation, lambda _: None).intake
    else:
        simulation = scenes.traffic(8, HOURS * 3600.0, lidar_rate=1.5, radar_rate=0.7)
        simulation = dataclasses.replace(simulation, rig=dataclasses.replace(simulation.rig, wheel_rate=2, reach=35.0))
        intake = TrackerPipeline(TrackerSettings(), lambda _: None).intake
    memory = []
    for _, messages in itertools.groupby(
        simulation.messages(), lambda one: min((one.arrival - simulation.epoch) // 3600, HOURS - 1)
    ):
        feed(intake, messages)
        memory.append(memory_mb())
    return memory


def eight_hours():
    engines = 'localizer', 'tracker'
    with multiprocessing.get_context('spawn').Pool(2) as pool:
        for engine, memory in zip(engines, pool.map(hourly_memory, engines)):
            yield Figure(f'{engine}, memory after eight hours against the first', memory[-1] / memory[0], 'times', 1.1)


BENCHMARKS = (eight_hours,)
