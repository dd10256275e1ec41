"""Generate the named message packages, which the ROS wheels lack, into the running environment."""

import importlib.util
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

# The fields must be those of the real packages, and in their order.
PACKAGES = {
    'tf2_msgs': {'TFMessage': ['geometry_msgs/TransformStamped[] transforms']},
    'vision_msgs': {
        'BoundingBox3D': ['geometry_msgs/Pose center', 'geometry_msgs/Vector3 size'],
        'ObjectHypothesis': ['string class_id', 'float64 score'],
        'ObjectHypothesisWithPose': ['ObjectHypothesis hypothesis', 'geometry_msgs/PoseWithCovariance pose'],
        'Detection3D': [
            'std_msgs/Header header',
            'ObjectHypothesisWithPose[] results',
            'BoundingBox3D bbox',
            'string id',
        ],
        'Detection3DArray': ['std_msgs/Header header', 'Detection3D[] detections'],
    },
}


def sources(package: str) -> dict[str, str]:
    messages = {f'msg/{name}.msg': '\n'.join(fields) + '\n' for name, fields in PACKAGES[package].items()}
    manifest = f"""<package format="3">
  <name>{package}</name><version>0.0.0</version><description>The messages in use alone</description>
  <maintainer email="maintainers@example.org">The ekf_localizer maintainers</maintainer><license>MIT</license>
  <buildtool_depend>ament_cmake</buildtool_depend><depend>geometry_msgs</depend><depend>std_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
"""
    recipe = f"""cmake_minimum_required(VERSION 3.15)
project({package})
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)
rosidl_generate_interfaces({package} {' '.join(messages)} DEPENDENCIES geometry_msgs std_msgs)
ament_package()
"""
    return {**messages, 'package.xml': manifest, 'CMakeLists.txt': recipe}


def repoint_include_folders(prefix: Path) -> None:
    """The wheels' CMake exports name the folders of the host that built them."""
    ours = f'{sysconfig.get_path("include")};{np.get_include()}'
    for export in prefix.glob('share/*/cmake/*.cmake'):
        text = export.read_text()
        repointed = re.sub(r'(?<=INTERFACE_INCLUDE_DIRECTORIES ")/opt/python/[^"]*', lambda _: ours, text)
        if repointed != text:
            export.write_text(repointed)


def build(package: str) -> None:
    print(f'Generating {package} with CMake', flush=True)
    prefix = sys.prefix
    repoint_include_folders(Path(prefix))
    environment = {**os.environ, 'AMENT_PREFIX_PATH': prefix, 'CMAKE_PREFIX_PATH': prefix}
    environment['PATH'] = f'{prefix}/bin{os.pathsep}{environment["PATH"]}'
    with tempfile.TemporaryDirectory() as folder:
        for name, text in sources(package).items():
            Path(folder, name).parent.mkdir(exist_ok=True)
            Path(folder, name).write_text(text)
        options = [f'-DCMAKE_INSTALL_PREFIX={prefix}', f'-DPython3_EXECUTABLE={sys.executable}', '-DBUILD_TESTING=OFF']
        for words in (['-S', '.', '-B', 'build', *options], ['--build', 'build', '-j', '4'], ['--install', 'build']):
            done = subprocess.run(['cmake', *words], cwd=folder, env=environment, capture_output=True, text=True)
            if done.returncode:
                sys.exit(f'Building {package} failed:\n{done.stdout}{done.stderr}')


if __name__ == '__main__':
    for name in sys.argv[1:]:
        if not importlib.util.find_spec(name):
            build(name)
