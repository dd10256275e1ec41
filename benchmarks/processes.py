"""Whole commands, from start-up to the last file."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks import scenes
from benchmarks.measuring import Figure, run_process
from ekf_localizer.results.track_file import read_tracks
from ekf_localizer.results.track_truth import track_errors
from ekf_localizer.results.truth import pose_errors
from ekf_localizer.simulation.recording import write_bag, write_case
from ekf_localizer.simulation.vehicle import Rig


def command(name, case, *options):
    words = name, case / 'bag', '--params', case / 'params.yaml', '--out', case / name, *options
    return run_process('ekf_localizer', *words)


def localize():
    with tempfile.TemporaryDirectory() as folder:
        simulation = scenes.among_poles(120.0)
        case, long_case = (
            write_case(Path(folder, 'short'), simulation),
            write_case(Path(folder, 'long'), scenes.among_poles(1200.0)),
        )
        seconds, memory = min(command('localize', case, '--no-report') for _ in range(2))
        peer_seconds, _ = run_process('benchmarks.peers.filterpy_localizer', case, case / 'peer.csv')
        yield Figure('two minutes of 437 messages a second', seconds, 's')
        yield Figure('faster than FilterPy', peer_seconds / seconds, 'times', at_least=2)
        for name, path in (('ours', case / 'localize/poses.csv'), ('FilterPy', case / 'peer.csv')):
            poses = np.loadtxt(path, delimiter=',', skiprows=1, usecols=range(4))
            yield Figure(f'position RMSE, {name}', pose_errors(poses, simulation.true_poses()).summary()['rmse'], 'm')
        long_seconds, long_memory = command('localize', long_case, '--no-report')
        yield Figure('time for a bag ten times as long', long_seconds / seconds, 'times', 11)
        yield Figure('memory for it', long_memory / memory, 'times', 1.3)


def track():
    with tempfile.TemporaryDirectory() as name:
        folder, simulation = Path(name), scenes.traffic(20, 60.0)
        bag = write_bag(folder / 'bag', simulation.messages())
        seconds = min(run_process('ekf_localizer', 'track', bag, '--out', folder, '--no-report')[0] for _ in range(2))
        peer_seconds, _ = run_process('benchmarks.peers.stonesoup_tracker', bag, folder / 'peer.csv')
        yield Figure('a minute of 20 objects', seconds, 's')
        yield Figure('faster than Stone Soup', peer_seconds / seconds, 'times', at_least=12)
        for who, file in (('ours', 'tracks.csv'), ('Stone Soup', 'peer.csv')):
            yield Figure(
                f'MOTA, {who}', track_errors(read_tracks(folder / file), simulation.true_objects()).scores['mota']
            )


def commissioning():
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(lidar_rate=20, gyro_bias=0.01, speed_scale=1.03, declared_mount=(0.5, 0.05, 0.03))
        case = write_case(Path(folder), scenes.among_poles(600.0, rig))
        for name, limit in (('survey', 60), ('calibrate', 120)):
            seconds, memory = command(name, case)
            yield Figure(f'{name}, ten minutes of driving', seconds, 's', limit)
            yield Figure(f'{name}, peak memory', memory, 'MB', 1000)


BENCHMARKS = localize, track, commissioning
