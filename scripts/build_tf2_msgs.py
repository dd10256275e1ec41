"""Generate tf2_msgs/TFMessage into the running environment: the ROS wheels lack it."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

SOURCES = {
    'msg/TFMessage.msg': 'geometry_msgs/TransformStamped[] transforms\n',
    'package.xml': """<package format="3">
  <name>tf2_msgs</name><version>0.0.0</version><description>TFMessage alone</description>
  <maintainer email="maintainers@example.org">The ekf_localizer maintainers</maintainer><license>MIT</license>
  <buildtool_depend>ament_cmake</buildtool_depend><depend>geometry_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
""",
    'CMakeLists.txt': """cmake_minimum_required(VERSION 3.15)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
""",
}


def repoint_include_folders(prefix: Path) -> None:
    """The wheels' CMake exports name the folders of the host that built them."""
    ours = f'{sysconfig.get_path("include")};{np.get_include()}'
    for export in prefix.glob('share/*/cmake/*.cmake'):
        text = export.read_text()
        repointed = re.sub(r'(?<=INTERFACE_INCLUDE_DIRECTORIES ")/opt/python/[^"]*', lambda _: ours, text)
        if repointed != text:
            export.write_text(repointed)


def main() -> None:
    missing = [tool for tool in ('cmake', 'c++') if not shutil.which(tool)]
    if missing:
        sys.exit(f'Building tf2_msgs needs {" and ".join(missing)}: apt install cmake g++, or source a ROS 2.')
    prefix = sys.prefix
    repoint_include_folders(Path(prefix))
    environment = {**os.environ, 'AMENT_PREFIX_PATH': prefix, 'CMAKE_PREFIX_PATH': prefix}
    environment['PATH'] = f'{prefix}/bin{os.pathsep}{environment["PATH"]}'
    with tempfile.TemporaryDirectory() as folder:
        for name, text in SOURCES.items():
            Path(folder, name).parent.mkdir(exist_ok=True)
            Path(folder, name).write_text(text)
        options = [f'-DCMAKE_INSTALL_PREFIX={prefix}', f'-DPython3_EXECUTABLE={sys.executable}', '-DBUILD_TESTING=OFF']
        for words in (['-S', '.', '-B', 'build', *options], ['--build', 'build', '-j', '4'], ['--install', 'build']):
            done = subprocess.run(['cmake', *words], cwd=folder, env=environment, capture_output=True, text=True)
            if done.returncode:
                sys.exit(f'Building tf2_msgs failed:\n{done.stdout}{done.stderr}')


if __name__ == '__main__':
    main()
