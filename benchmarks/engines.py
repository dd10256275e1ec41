"""The engines' own time, inside one process."""

import dataclasses
import time

import numpy as np

from benchmarks import scenes
from benchmarks.measuring import Figure, best_time
from benchmarks.peers.filterpy_localizer import TextbookFilter
from benchmarks.recovery import site
from ekf_localizer.intake.tracker_pipeline import TrackerPipeline
from ekf_localizer.localization import pose_filter
from ekf_localizer.settings.tracker import TrackerSettings
from ekf_localizer.simulation.driving import feed, localizer_for, map_of
from ekf_localizer.simulation.vehicle import Rig, Simulation
from ekf_localizer.simulation.world import World, figure_of_eight
from ekf_localizer.simulation.yard import yard


def ignore(_):
    pass


def times_of(intake, messages, topics):
    """Milliseconds from the arrival of each message on `topics` until its output is out."""
    times = []
    for message in messages:
        start = time.perf_counter()
        feed(intake, [message])
        if message.topic in topics:
            times.append(1e3 * (time.perf_counter() - start))
    return np.array(times)


def filter_step():
    marks = [(4.0, 1.0), (2.0, -3.0), (-3.0, 2.0), (6.0, 5.0), (-1.0, -5.0)]
    seen = [(float(np.hypot(x - 0.4, y)), float(np.arctan2(y, x - 0.4))) for x, y in marks]

    def ours():
        belief, sensor = pose_filter.belief_at((0, 0, 0), 0.1, 0.05), (0.4, 0.0, 0.01, 0.001)
        for _ in range(500):
            belief = pose_filter.predict(belief, 0.001, 0.0001, 1e-6, 1e-6, 1e-6)
            for mark, (distance, bearing) in zip(marks, seen):
                belief = pose_filter.correct(belief, pose_filter.innovate(belief, sensor, mark, distance, bearing))

    def theirs():
        peer = TextbookFilter((0, 0, 0), (0.1, 0.1, 0.05), (0.1, 0.1), (0.1, 0.03), (0.4, 0.0))
        for _ in range(500):
            peer.predict(0.01, 0.1, 0.01)
            for mark, z in zip(marks, seen):
                peer.update(np.array(z), mark)

    our_time = best_time(ours)
    yield Figure('one prediction and five updates', our_time / 500 * 1e6, 'µs')
    yield Figure('faster than FilterPy', best_time(theirs) / our_time, 'times', at_least=8)


def scan_latency():
    simulation = yard(36.0, rig=Rig(lidar_rate=40, sweep_time=0.02, latency=0.01))
    messages = list(simulation.messages())
    for mode in ('intensity', 'shape'):
        pipeline = localizer_for(simulation, ignore, {'detector.mode': mode, 'frequency': 1000})
        times = times_of(pipeline.intake, messages, {'/scan'})
        yield Figure(f'a late 1,081-beam scan by {mode}, 99th percentile', np.percentile(times, 99), 'ms', 2)


def large_cloud():
    simulation = yard(
        4.0, rig=Rig(lidar_topic='/points', beams=2048, rings=64, field_of_view=2 * np.pi, sweep_time=0.1)
    )
    messages = list(simulation.messages())
    intakes = {
        f'localizer by {mode}': localizer_for(simulation, ignore, {'detector.mode': mode}).intake
        for mode in ('intensity', 'shape')
    }
    for name, intake in {**intakes, 'tracker': TrackerPipeline(TrackerSettings(), ignore).intake}.items():
        yield Figure(f'131,072 points, {name}, median', np.median(times_of(intake, messages, {'/points'})), 'ms', 30)


def map_size():
    poles = scenes.spread_poles(100_000)
    simulation = dataclasses.replace(scenes.among_poles(30.0, Rig(reach=12.0)), world=World(poles[:100]))
    messages, maps = list(simulation.messages()), (map_of(poles[:100]), map_of(poles))
    runs = [
        [
            np.mean(times_of(localizer_for(simulation, ignore, landmarks=one).intake, messages, {'/scan'}))
            for one in maps
        ]
        for _ in range(7)
    ]
    small, large = np.min(runs, axis=0)
    yield Figure("a scan's cost with 100,000 landmarks, against 100", large / small, 'times', 1.5)


def large_map_search():
    poles = scenes.spread_poles(10_000)
    simulation = dataclasses.replace(scenes.among_poles(10.0, Rig(reach=12.0)), world=World(poles[:100]))
    estimates, landmarks = [], map_of(poles)
    _ = landmarks.neighbours  # as the node does when it starts
    pipeline = localizer_for(simulation, estimates.append, knows_start=False, landmarks=landmarks)
    times = times_of(pipeline.intake, list(simulation.messages()), {'/scan', '/odom', '/imu/data'})
    found = next(one.stamp for one in estimates if one.status == 'tracking') - simulation.epoch
    yield Figure('time to find the pose among 10,000 landmarks', found, 's')
    yield Figure('longest that one message took meanwhile', times.max(), 'ms')


def cold_start_latency():
    times, most_hypotheses = [], 0
    for seed in range(100):
        poles, rig, phase, _ = site(seed, is_regular=seed % 2)
        simulation = Simulation(World(poles), figure_of_eight(36.0, 18.0, 70.0, phase=phase), rig, 15.0, seed)
        messages, runs = list(simulation.messages()), ([], [])
        for run in runs:  # the quicker of two, so that the system's own pauses do not count
            pipeline = localizer_for(simulation, ignore, knows_start=False)
            for message in messages:
                run += times_of(pipeline.intake, [message], {message.topic}).tolist()
                if state := pipeline.localizer.state:
                    most_hypotheses = max(most_hypotheses, len(state.bank.hypotheses))
        times += np.min(runs, axis=0).tolist()
    yield Figure('most hypotheses at once, in 100 cold starts', most_hypotheses)
    yield Figure('longest that one message took', max(times), 'ms', 30)


def many_objects():
    simulation = scenes.traffic(200, 15.0, lidar_rate=10, radar_rate=10, width=150.0)
    messages, reports = list(simulation.messages()), []
    times = times_of(
        TrackerPipeline(TrackerSettings(), reports.append).intake, messages, {'/odom', '/radar', '/object_detections'}
    )
    yield Figure('tracks at the end, of 200 objects', len(reports[-1].tracks))
    yield Figure('share of one core at 20 frames a second', times.sum() / 1e3 / simulation.seconds, at_most=1)


BENCHMARKS = filter_step, scan_latency, large_cloud, map_size, large_map_search, cold_start_latency, many_objects
