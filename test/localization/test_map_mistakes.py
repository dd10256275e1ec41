"""Maps as surveyors export them, and maps in the wrong unit or order."""

import pytest
from support import drive, localize

from ekf_localizer.errors import UserError
from ekf_localizer.localization.landmarks.map_file import read_map
from ekf_localizer.simulation.driving import map_of
from ekf_localizer.simulation.yard import POLES


def written(tmp_path, text, name='map.csv'):
    (tmp_path / name).write_text(text)
    return tmp_path / name


@pytest.mark.parametrize(
    'text',
    [
        'Point,Easting,Northing,Elevation,Code\n101,1,2,9.5,POLE\n102,3,4,9.5,POLE\n',
        'Pt,N,E,Z\n101,2,1,0\n102,4,3,0\n',
        'Point No.;Northing (m);Easting (m)\n101;2,0;1,0\n102;4,0;3,0\n',
        'Point #,Name,Easting,Northing\n101,pole,1,2\n102,pole,3,4\n',
        'Pt. No.,E,N\n101,1,2\n102,3,4\n',
        'id,x,y,n,e\n101,1,2,50,7\n102,3,4,60,8\n',
    ],
)
def test_a_surveyors_columns_and_point_numbers(tmp_path, text):
    landmarks = read_map(written(tmp_path, text))
    assert (list(landmarks.ids), landmarks.positions.tolist()) == (['101', '102'], [[1, 2], [3, 4]])


@pytest.mark.parametrize(
    ('text', 'name', 'words'),
    [
        ('1.5,2.5,0.3\n3.25,4,0.3\n', 'map.csv', 'header'),
        ('id,x,y\n1,151.1901,-33.8901\n2,151.1903,-33.8902\n3,151.1902,-33.8904\n', 'map.csv', 'degrees'),
        ('id,lat,lon\n1,-33.8901,151.1901\n', 'map.csv', 'degrees'),
        ('image: map.pgm\nresolution: 0.05\norigin: [0, 0, 0]\n', 'map.yaml', 'occupancy map'),
    ],
)
def test_what_is_no_map_in_metres_is_called_what_it_is(tmp_path, text, name, words):
    with pytest.raises(UserError, match=words):
        read_map(written(tmp_path, text, name))


@pytest.mark.parametrize(
    ('change', 'words'),
    [
        (lambda pole: pole * 1000, 'millimetres'),
        (lambda pole: pole * 100, 'centimetres'),
        (lambda pole: pole / 0.3048, 'feet'),
        (lambda pole: complex(pole.imag, pole.real), 'swapped'),
    ],
)
def test_the_landmarks_in_view_tell_the_maps_unit_and_order(change, words):
    result = localize(
        drive(12.0, lidar_topic='/landmark_detections'), knows_start=False, landmarks=map_of(map(change, POLES))
    )
    assert words in result.advice
