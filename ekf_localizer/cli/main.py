"""The command line: its options, and the one place where a user's mistake becomes exit code 2."""

from __future__ import annotations

import argparse
import gc
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path

from ekf_localizer.errors import UserError

YOUNG_OBJECTS = 50_000  # between collections; imports and replays make many objects, and hardly any cycles
COMMANDS = {
    'localize': 'Replay a bag through the localizer.',
    'track': 'Replay a bag, or an L/R text log, through the tracker.',
    'survey': 'Build a landmark map from one drive.',
    'calibrate': "Fit the LiDAR's mount, the odometry and the noise values to one drive.",
}


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog='ekf-localizer', description='Localize and track on recordings, without ROS.')
    commands = parser.add_subparsers(dest='command', required=True, metavar='COMMAND')
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add = command.add_argument
        add('recording', type=Path, metavar='BAG_OR_TEXT_LOG' if name == 'track' else 'BAG', help='the recording')
        if name != 'track':
            purpose = 'an existing map to extend' if name == 'survey' else 'the landmarks, if not map_file'
            add('--map', type=Path, metavar='FILE', help=f'{purpose}; CSV or YAML')
        add('--out', type=Path, default=Path('out', name), metavar='DIR', help='for the results (default: %(default)s)')
        add('--params', type=Path, action='append', default=[], metavar='FILE', help="the node's own YAML; repeatable")
        add('--set', action='append', default=[], metavar='NAME=VALUE', help='one parameter; repeatable')
        add('--remap', action='append', default=[], metavar='INPUT:=TOPIC', help='as in ROS; no topic turns it off')
        add('--truth', metavar='FILE_OR_TOPIC', help='a reference to measure errors against')
        if name != 'track':
            add('--align', action='store_true', help='first lay the truth on the path, by one shift and turn')
            add('--truth-offset', type=float, nargs=2, metavar=('X', 'Y'), help="the truth's point, from base_link (m)")
        add('--no-report', action='store_true', help='skip report.html')
        if name == 'localize':
            add('--smooth', action='store_true', help='also write smoothed.csv')
    return parser


def main(words: Sequence[str] | None = None) -> int:
    options = build_parser().parse_args(words)
    os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')  # the matrices are small: more threads would only spin
    gc.set_threshold(YOUNG_OBJECTS)
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        # Each command imports only what it needs: start-up is a good part of a short replay.
        importlib.import_module(f'ekf_localizer.cli.{options.command}').run(options)
    except UserError as error:
        print(f'ekf-localizer: error: {error}', file=sys.stderr)
        return 2
    except OSError as error:
        print(f'ekf-localizer: error: {error}. Check the path, its permissions and the free space.', file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print('ekf-localizer: interrupted; earlier results are unchanged.', file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0
