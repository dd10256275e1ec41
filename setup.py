import os
from glob import glob

from setuptools import find_packages, setup

PACKAGE = 'ekf_localizer'
PIP_ONLY = ['rosbags>=0.11', 'lz4', 'backports.zstd; python_version < "3.14"']
SCRIPTS_FOR_ROS = {
    'develop': {'script_dir': f'$base/lib/{PACKAGE}'},
    'install': {'install_scripts': f'$base/lib/{PACKAGE}'},
}

setup(
    name=PACKAGE,
    version='0.1.0',
    description='Landmark localizer and LiDAR/radar object tracker for ROS 2',
    license='MIT',
    python_requires='>=3.10',
    packages=find_packages(include=[PACKAGE, f'{PACKAGE}.*']),
    package_data={PACKAGE: ['py.typed', 'reports/*.css', 'reports/*.js']},
    data_files=[
        ('share/ament_index/resource_index/packages', [f'resource/{PACKAGE}']),
        (f'share/{PACKAGE}', ['package.xml']),
        (f'share/{PACKAGE}/launch', glob('launch/*.launch.py')),
        (f'share/{PACKAGE}/config', glob('config/*')),
    ],
    # ros2 run looks for executables in lib/. Set in setup.cfg, this would move a venv's there too.
    options=SCRIPTS_FOR_ROS if 'COLCON' in os.environ else {},
    install_requires=['numpy>=1.21', 'scipy>=1.8', 'PyYAML', 'matplotlib', 'tqdm']
    # colcon's scripts refuse to start while a requirement is missing, and rosdep installs none of these.
    + ([] if 'COLCON' in os.environ else PIP_ONLY),
    extras_require={'test': ['pytest', 'hypothesis']},
    entry_points={
        'console_scripts': [
            'ekf-localizer = ekf_localizer.cli.main:main',
            'localizer_node = ekf_localizer.ros.executables:localizer_node',
            'tracker_node = ekf_localizer.ros.executables:tracker_node',
            'bag_player = ekf_localizer.ros.executables:bag_player',
        ],
    },
)
