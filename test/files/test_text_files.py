"""Maps, logs, truth files and YAML as people save them."""

import codecs
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ekf_localizer import limits
from ekf_localizer.errors import UserError
from ekf_localizer.localization.landmarks.map_file import read_map
from ekf_localizer.recordings.text_log import read_text_log
from ekf_localizer.results.track_truth import read_object_truth
from ekf_localizer.results.truth import read_pose_truth
from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.settings.parameter_file import applied, read_parameters

MAP = 'id,x,y\n1,2.5,-3.25\nPöst,1000.5,4\n'
LOG = 'L\t1.5\t-2.5\t1477010443000000\t1.0\t2.0\t3.0\t4.0\nR\t3.5\t0.5\t1.25\t1477010443050000\n'
TRUTH = 't,x,y,yaw\n1.5,2.5,3.5,nan\n2.5,3.5,4.5,0.25\n'
PARAMETERS = '/**:\n  ros__parameters:\n    frequency: 20\n    motion:\n      gyro_std: 1e-3  # °\n'
ENCODINGS = {
    'bom': lambda text: codecs.BOM_UTF8 + text.encode(),
    'utf16': lambda text: text.encode('utf-16'),
    'utf16be without a mark': lambda text: text.encode('utf-16-be'),
    'cp1252': lambda text: text.encode('cp1252'),
    'crlf': lambda text: text.replace('\n', '\r\n').encode(),
    'cr': lambda text: text.replace('\n', '\r').encode(),
    'comments and empty rows': lambda text: ('# x, y, in metres\n\n' + text.replace('\n', '\n\n# seen\n')).encode(),
}
SPREADSHEETS = {
    'semicolons and decimal commas': lambda text: text.replace(',', ';').replace('\t', ';').replace('.', ',').encode(),
    'tabs': lambda text: text.replace(',', '\t').encode(),
    'spaces': lambda text: text.replace(',', '  ').replace('\t', ' ').encode(),
    'title': lambda text: ('North yard, 2nd survey\n' + text).encode(),
    'padded': lambda text: (text.replace('\t', ',').replace('\n', ',,\n') + ',,,,\n').encode(),
    'quoted': lambda text: ''.join(
        '"' + line.replace('\t', ',').replace(',', '","') + '"\n' for line in text.splitlines()
    ).encode(),
    'unicode minus': lambda text: text.replace('-', '\N{MINUS SIGN}').encode(),
}


def map_content(path):
    landmarks = read_map(path)
    return landmarks.ids, landmarks.points


def settings_in(path):
    return applied(LocalizerSettings(), read_parameters(path, 'localizer_node'))


def truth_content(path):
    return str(read_pose_truth(str(path), None).tolist())


@pytest.fixture
def saved(tmp_path):
    def save(content, name='file.csv'):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize('form', [*ENCODINGS, *SPREADSHEETS])
@pytest.mark.parametrize(
    ('text', 'read'), [(MAP, map_content), (LOG, read_text_log), (TRUTH, truth_content)], ids=['map', 'log', 'truth']
)
def test_a_table_reads_the_same_however_it_was_saved(saved, form, text, read):
    assert read(saved({**ENCODINGS, **SPREADSHEETS}[form](text))) == read(saved(text, 'clean.csv'))


@pytest.mark.parametrize('form', ENCODINGS)
def test_parameters_read_the_same_however_they_were_saved(saved, form):
    settings = settings_in(saved(ENCODINGS[form](PARAMETERS)))
    assert (settings.frequency, settings.motion.gyro_std) == (20.0, 0.001)


@pytest.mark.parametrize(
    ('name', 'text'),
    [
        ('map.csv', MAP),
        ('map.csv', 'Y [m], Note, ID, X (m)\n-3.25, a, 1, 2.5\n4, , Pöst, 1000.5'),
        ('map.csv', '1,2.5,-3.25\nPöst,1000.5,4\n'),
        ('map.csv', '# id;easting;northing\n1;2,5;-3,25\nPöst;1.000,5;4\n'),
        ('map.yaml', 'landmarks:\n- {id: 1, x: 2.5, y: -3.25}\n- {ID: Pöst, X: 1.0005e3, Y: 4}\n'),
        ('map.yml', '1: [2.5, -3.25]\nPöst: {x: 1000.5, y: 4}\n'),
    ],
)
def test_the_layouts_of_a_map(saved, name, text):
    assert map_content(saved(text, name)) == (['1', 'Pöst'], [(2.5, -3.25), (1000.5, 4.0)])


@pytest.mark.parametrize(
    ('read', 'text', 'mention'),
    [
        (read_map, '', 'empty'),
        (read_map, 'id,x,y\n', 'no landmarks'),
        (read_map, MAP + 'Total,1003,0.75\n', 'line 4 is a "Total" row'),
        (truth_content, TRUTH + '#DIV/0!,1,2,3\n', 'line 4: t is "#DIV/0!"'),
        (settings_in, PARAMETERS + '\tpublish_tf: false\n', 'line 6 is indented by a tab'),
        (read_map, 'id,x,y\n7,1,1\n7,2,2\n', 'line 3: duplicate id "7"'),
        (read_map, 'id,x,y\na,1,1\nb,5,5\nc,1,1.001\n', '"a" and "c" are in the same place'),
        (read_map, 'id,x,y\n1,1,1\n2,one,2\n', 'line 3: x is "one"'),
        (read_map, 'id,x,y\n1,nan,1\n', 'line 2: x is nan'),
        (read_map, 'id,x,y\n1,2,5,3,5\n', 'line 2 has 5 values'),
        (read_map, 'id,x (mm),y (mm)\n1,2000,3000\n', 'not in metres'),
        (read_map, 'id,lat,lon\n1,2,3\n', 'expected a header with x, y'),
        (read_map, b'PK\x03\x04\x00\x00' + bytes(range(256)), 'not a text file'),
        (read_text_log, LOG + 'X 1 2 3\n', 'line 3 begins with "X"'),
        (read_text_log, LOG + 'R 1 2 3\n', 'line 3 has 3 values'),
        (read_text_log, 'L 1 inf 5\n', 'line 1: py'),
        (read_text_log, 'L 1 2 1.47701E+15\n', 'rounded'),
        (settings_in, PARAMETERS + '    frequncy: 3\n', 'Did you mean "frequency"'),
        (settings_in, PARAMETERS + '    frequency: 3\n', 'line 6: "frequency" is given twice'),
        (settings_in, PARAMETERS + '   broken: [\n', 'line 6'),
        (settings_in, PARAMETERS + '    gyro_std: 1\n', 'Did you mean "motion.gyro_std"'),
        (settings_in, PARAMETERS + '    initial_pose: {x: 1}\n', 'lacks initial_pose.y and initial_pose.yaw'),
        (settings_in, PARAMETERS.replace('20', 'true'), 'must be a number'),
        (settings_in, PARAMETERS.replace('/**', 'ekf_filter_node'), '"ekf_filter_node", but none for localizer_node'),
        (settings_in, 'frequency: 20\n', 'ros__parameters'),
        (settings_in, 'a: &a [*a]\n', 'too deeply nested'),
    ],
)
def test_what_is_wrong_is_named(saved, read, text, mention):
    with pytest.raises(UserError) as refusal:
        read(saved(text))
    assert mention in str(refusal.value)


def test_files_past_the_limits_are_refused(saved, monkeypatch):
    huge = saved('')
    with huge.open('wb') as file:
        file.truncate(limits.TEXT_FILE_BYTES + 1)
    with pytest.raises(UserError, match='limit of 256 MiB'):
        read_map(huge)
    monkeypatch.setattr(limits, 'LANDMARKS', 1)
    with pytest.raises(UserError, match='limit of 1 landmarks'):
        read_map(saved(MAP))


def test_a_tum_trajectory_is_a_truth(saved):
    assert read_pose_truth(str(saved('1.5 2 3 0 0 0 0.7071 0.7071\n')), None).tolist() == [
        [1.5, 2, 3, pytest.approx(np.pi / 2)]
    ]


PIECES = st.sampled_from(
    [*',;\t" \n#:-[]{}&*\0', 'x', 'y', 'nan', '1e999', '1,5', 'L', '!!int ', '<<: ', '\ufeff', '2001-13-45']
)


@pytest.mark.parametrize(
    ('text', 'name', 'read'),
    [
        (MAP, 'map.csv', read_map),
        ('landmarks:\n- {id: 1, x: 2.5, y: -3.25}\n- [2, 3, 4]\n', 'map.yaml', read_map),
        (LOG, 'log.txt', read_text_log),
        (TRUTH, 'truth.csv', truth_content),
        (TRUTH, 'objects.csv', lambda path: read_object_truth(str(path), None)),
        (PARAMETERS, 'params.yaml', settings_in),
    ],
)
@given(
    st.lists(
        st.tuples(st.integers(0, 90), st.integers(0, 8), PIECES.map(str.encode) | st.binary(max_size=3)), max_size=5
    )
)
def test_a_mangled_file_is_read_or_refused_but_never_crashes(saved, text, name, read, edits):
    content = bytearray(text.encode())
    for start, length, piece in edits:
        content[start : start + length] = piece
    with suppress(UserError):
        assert read(saved(bytes(content), name)) is not None
