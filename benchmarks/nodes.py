"""The live nodes beside an ordinary rclpy node with empty callbacks, all hearing the same messages."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import scenes
from benchmarks.measuring import Figure, memory_mb
from ekf_localizer.ros.runtime import keep_on_loopback
from ekf_localizer.simulation.recording import write_case

SECONDS = 30.0


def cpu_seconds(process):
    fields = Path(f'/proc/{process.pid}/stat').read_text().rpartition(')')[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf('SC_CLK_TCK')


def measure(case, *commands):
    """Each command's share of a core, and its resident memory, while the bag plays."""
    processes = [
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) for command in commands
    ]
    player = subprocess.Popen([Path(sys.executable).with_name('bag_player'), case / 'bag'], stderr=subprocess.DEVNULL)
    try:
        time.sleep(7)
        before, window = [cpu_seconds(process) for process in processes], SECONDS - 8
        time.sleep(window)
        if any(process.poll() is not None for process in (player, *processes)):
            raise RuntimeError('a node or the player stopped early')
        return [((cpu_seconds(one) - start) / window, memory_mb(one.pid)) for one, start in zip(processes, before)]
    finally:
        for process in (player, *processes):
            process.kill()
            process.wait()


def node_load():
    keep_on_loopback()
    with tempfile.TemporaryDirectory() as folder:
        case = write_case(Path(folder), scenes.among_poles(SECONDS))
        options = '--ros-args', '--params-file', case / 'params.yaml'
        listener = sys.executable, '-m', 'benchmarks.peers.empty_listener'
        localizer, tracker = (Path(sys.executable).with_name(name) for name in ('localizer_node', 'tracker_node'))
        (share, memory), (empty, empty_memory), (_, tracker_memory) = measure(
            case, (localizer, *options), listener, (tracker,)
        )
        yield Figure('localizer_node', 100 * share, '% of a core')
        yield Figure('against the empty listener', share / empty, at_most=0.35)
        yield Figure('localizer_node, resident', memory, 'MB', 120)
        yield Figure('tracker_node, resident', tracker_memory, 'MB', 120)
        yield Figure('the empty listener, resident', empty_memory, 'MB')


BENCHMARKS = (node_load,)
