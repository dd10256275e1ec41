"""The layers, the declared dependencies, the shipped files and the docs agree with the code."""

import ast
import re
import runpy
import sys
from xml.etree import ElementTree

import pytest
from support import ROOT

import ekf_localizer
from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.settings.parameter_file import NODE_NAMES, applied, read_parameters
from ekf_localizer.settings.tracker import TrackerSettings

# Each layer may import only from those before it. Those in one tuple may not import each other.
LAYERS = [
    ('errors',),
    ('limits',),
    ('files', 'estimation'),
    ('settings',),
    ('perception',),
    ('localization', 'tracking'),
    ('wire', 'commissioning'),
    ('intake',),
    ('health', 'simulation'),
    ('recordings',),
    ('results',),
    ('reports', 'ros'),
    ('cli',),
    ('demo', '__init__', '__main__'),
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}
ROSDEP_KEYS = {name: f'python3-{name}' for name in ('numpy', 'scipy', 'matplotlib', 'tqdm', 'yaml')}


def imports():
    """Pairs of a layer and a module that it imports."""
    for path in (ROOT / 'ekf_localizer').rglob('*.py'):
        layer = path.relative_to(ROOT / 'ekf_localizer').parts[0].removesuffix('.py')
        for node in ast.walk(ast.parse(path.read_text(encoding='utf-8'))):
            if isinstance(node, ast.Import):
                yield from ((layer, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((layer, f'{node.module}.{alias.name}') for alias in node.names)


def test_imports_point_one_way():
    inner = {(layer, module.split('.')[1]) for layer, module in imports() if module.startswith('ekf_localizer.')}
    assert [(layer, other) for layer, other in inner if other != layer and RANK[other] >= RANK[layer]] == []


def test_package_xml_declares_what_is_imported_and_only_ros_imports_ros():
    outer = {(layer, module.split('.')[0]) for layer, module in imports()}
    outer = {
        (layer, name) for layer, name in outer if name not in {*sys.stdlib_module_names, 'ekf_localizer', 'rosbags'}
    }
    declared = {element.text for element in ElementTree.parse(ROOT / 'package.xml').iter('exec_depend')}
    assert declared == {ROSDEP_KEYS.get(name, name) for _, name in outer} | {'ros2launch', 'tf_transformations'}
    assert {layer for layer, name in outer if name not in ROSDEP_KEYS} == {'ros', 'demo'}


@pytest.mark.parametrize(('name', 'defaults'), [('localizer', LocalizerSettings()), ('tracker', TrackerSettings())])
def test_the_shipped_files_hold_the_defaults(name, defaults):
    assert applied(defaults, read_parameters(ROOT / f'config/{name}.yaml', NODE_NAMES[type(defaults)])) == defaults


def test_the_parameter_reference_is_current():
    script = runpy.run_path(str(ROOT / 'scripts/parameter_reference.py'))
    assert script['reference']() in script['PAGE'].read_text(encoding='utf-8'), 'run "make docs"'


def test_the_public_names_are_documented():
    page = (ROOT / 'docs/architecture.md').read_text(encoding='utf-8')
    assert all(f'`{getattr(ekf_localizer, name).__name__}(' in page for name in ekf_localizer.__all__)


def test_links_lead_somewhere():
    pages = [ROOT / 'README.md', *(ROOT / 'docs').glob('*.md')]
    targets = [
        page.parent / link
        for page in pages
        for link in re.findall(r'\]\((?!http)([^)#]+)', page.read_text(encoding='utf-8'))
    ]
    assert targets
    assert [target for target in targets if not target.exists()] == []


def test_the_example_plots_a_converging_covariance(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stds = runpy.run_path(str(ROOT / 'examples/converging_covariance.py'))['stds']
    assert stds[-1][0] == pytest.approx(stds[-2][0], rel=1e-3)
    assert stds[-1][0] < stds[0][0] / 2
    assert (tmp_path / 'out/converging_covariance.png').exists()
