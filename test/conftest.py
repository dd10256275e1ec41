import importlib.util
import re
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from ekf_localizer.cli.main import main

# rosdep does not install rosbags, the reference of most tests. "colcon test" then runs those that need none.
if not importlib.util.find_spec('rosbags'):
    tests = Path(__file__).parent.rglob('test_*.py')
    collect_ignore = [str(test) for test in tests if re.search('support|rosbags|sites|filterpy', test.read_text())]

# A shell's background job inherits SIGINT as ignored, and would hand that on to the programs under test.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    'seeded', derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile('seeded')


@pytest.fixture(scope='session')
def case(tmp_path_factory):
    """A short drive among poles, as the files that a user would have."""
    from support import drive

    from ekf_localizer.simulation.recording import write_case

    return write_case(tmp_path_factory.mktemp('case'), drive(8.0))


@pytest.fixture
def run(tmp_path, capsys):
    """Runs a command that must succeed, and returns its output folder."""

    def succeed(*words, out='out', report=False):
        code = main([*map(str, words), '--out', str(tmp_path / out), *([] if report else ['--no-report'])])
        assert code == 0, capsys.readouterr().err
        return tmp_path / out

    return succeed


@pytest.fixture
def refusal(tmp_path, capsys):
    """Runs a command that must exit 2, and returns its message."""

    def fail(*words, out='out'):
        capsys.readouterr()
        assert main([*map(str, words), '--out', str(tmp_path / out), '--no-report']) == 2
        return capsys.readouterr().err

    return fail
