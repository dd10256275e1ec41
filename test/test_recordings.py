"""Real recordings, where they are at hand. docs/results.md names their authors."""

import os
from pathlib import Path

import pytest
from support import ROOT, arguments, summary, table

DATA = Path(os.environ.get('EKF_LOCALIZER_DATA', ROOT.parent / 'shared/data'))
pytestmark = pytest.mark.skipif(
    not DATA.is_dir(), reason='the recordings are not part of the project; set EKF_LOCALIZER_DATA'
)


@pytest.mark.parametrize(('name', 'limit'), [('unsw', 0.025), ('woods', 0.033), ('lego', 0.125), ('mrclam', 0.25)])
def test_the_localizer_keeps_its_accuracy(run, name, limit):
    assert summary(run('localize', *arguments(DATA / name), '--truth', DATA / name / 'truth.csv'))['rmse'] < limit


@pytest.mark.parametrize('name', ['walker_60ghz', 'walker_77ghz'])
def test_a_raw_radars_walker_is_one_track(run, name):
    rows = table(run('track', DATA / name / 'bag', '--params', DATA / name / 'params.yaml') / 'tracks.csv')
    assert len(rows) < 1.2 * len(set(rows['t']))


def test_little_moves_in_a_car_park_where_all_stands(run):
    assert table(run('track', DATA / 'car_park/bag') / 'tracks.csv')['moving'].mean() < 0.01


def test_the_survey_finds_every_pole_of_a_sparse_site(run):
    assert summary(run('survey', DATA / 'car_park/bag', '--params', DATA / 'car_park/params.yaml'))['landmarks'] == 15


@pytest.mark.parametrize(
    ('name', 'mention'),
    [
        ('empty', 'no messages'),
        ('talker', '/topic'),
        ('split', 'AAA'),
        ('service_events', 'no suitable topic'),
        ('jackal.bag', 'no suitable topic'),
        ('turtlebot3', 'lidar.mount'),
    ],
)
def test_bags_from_other_tools_are_refused_with_a_useful_message(refusal, name, mention):
    assert mention in refusal('localize', *arguments(DATA / 'lego', DATA / 'other_bags' / name))


def test_a_bag_without_tf_and_with_an_unknown_type_is_tracked_given_the_mount(run):
    assert summary(run('track', DATA / 'other_bags/turtlebot3', '--set', 'lidar.mount.x=0'))['tracks'] > 0
