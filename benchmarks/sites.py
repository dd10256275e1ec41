"""The survey of a large site."""

import math
import tempfile
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from benchmarks.measuring import Figure, run_process
from ekf_localizer.localization.landmarks.map_file import read_map
from ekf_localizer.simulation.recording import write_case
from ekf_localizer.simulation.vehicle import Rig, Simulation
from ekf_localizer.simulation.world import Route, World

HOUR, SPACING = 3600.0, 6.0
RIG = Rig(
    wheel_rate=25, gyro_rate=50, lidar_topic='/landmark_detections', reach=18.0, gyro_bias=0.005, speed_scale=1.02
)


def survey_of_2000_landmarks():
    """An hour's weaving drive, which crosses its own way a few hundred times."""
    cells = (np.arange(50)[:, None] - 24.5 + 1j * (np.arange(40) - 19.5)).ravel()
    poles = SPACING * (cells + np.random.default_rng(0).uniform(-0.4, 0.4, (len(cells), 2)) @ [1, 1j])
    route = Route(lambda t: complex(147 * math.sin(9 * math.tau * t / HOUR), 117 * math.sin(10 * math.tau * t / HOUR)))
    with tempfile.TemporaryDirectory() as folder:
        case, out = (
            write_case(Path(folder, 'case'), Simulation(World(poles, 0.06), route, RIG, HOUR)),
            Path(folder, 'out'),
        )
        seconds, memory = run_process(
            'ekf_localizer', 'survey', case / 'bag', '--params', case / 'params.yaml', '--out', out
        )
        found, report = read_map(out / 'landmarks.csv').positions, (out / 'report.html').stat().st_size
    real = poles[cKDTree(poles[:, None].view(float)).query(found)[1]]
    found, real = found @ [1, 1j] - (found @ [1, 1j]).mean(), real - real.mean()
    misses = abs(found * np.exp(1j * np.angle(np.vdot(found, real))) - real)
    yield Figure('time', seconds, 's')
    yield Figure('peak memory', memory, 'MB')
    yield Figure('landmarks too many or too few', abs(len(found) - len(poles)), at_most=0)
    yield Figure('RMS error after a rigid fit', np.sqrt(np.mean(misses**2)), 'm', at_most=0.05)
    yield Figure('report', report / 1e6, 'MB', at_most=10)


BENCHMARKS = (survey_of_2000_landmarks,)
