"""Figures, clocks and processes."""

import math
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

# The kernel's own peak for a child includes the parent's memory at the fork, so the child reports its own.
MEASURED = """
import atexit, runpy, sys
atexit.register(lambda: print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]))
del sys.argv[0]
runpy.run_module(sys.argv[0], run_name='__main__')
"""


class Figure(NamedTuple):
    name: str
    value: float
    unit: str = ''
    at_most: float = math.inf
    at_least: float = -math.inf

    def __str__(self):
        text = f'{self.name}: {self.value:.3g} {self.unit}'.rstrip()
        if math.isinf(self.at_most) and math.isinf(self.at_least):
            return text
        target = f'at most {self.at_most:g}' if math.isfinite(self.at_most) else f'at least {self.at_least:g}'
        return f'{text} ({target}{"" if self.at_least <= self.value <= self.at_most else "; SHORT"})'


def best_time(action, repeats=5):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def run_process(module, *words):
    """Seconds and peak megabytes of `python -m module`."""
    start = time.perf_counter()
    done = subprocess.run([sys.executable, '-c', MEASURED, module, *map(str, words)], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return time.perf_counter() - start, int(done.stdout.split()[-1]) / 1024


def memory_mb(pid='self'):
    return int(Path(f'/proc/{pid}/status').read_text().split('VmRSS:')[1].split()[0]) / 1024
