"""What the three launch files share."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

PACKAGE = 'ekf_localizer'
OWN_OUTPUTS = (
    'odometry/filtered',
    'pose',
    'tracks',
    'objects',
    'diagnostics',
    'localizer_node/markers',
    'tracker_node/markers',
)
MAP_ARGUMENT = {'map': ('', 'The landmark map, CSV or YAML. Overrides map_file.')}
COMMON_ARGUMENTS = {
    'namespace': ('', 'The namespace of the nodes and their topics.'),
    'use_sim_time': ('auto', 'true or false; auto is true with a bag.'),
    'rviz': ('false', 'true starts RViz.'),
    'bag': ('', 'A recording to play beside the nodes.'),
    'rate': ('1.0', 'How fast the bag plays, in times real time.'),
    'remap': ('', 'Remappings between spaces, such as "scan:=/front/scan imu/data:=/imu".'),
}


def shipped(name: str) -> str:
    return str(Path(get_package_share_directory(PACKAGE), 'config', name))


class Launch:
    """The values of the launch arguments, and the actions that follow from them."""

    def __init__(self, values: Mapping[str, str]) -> None:
        self.values = values
        self._use_sim_time = bool(values['bag']) if values['use_sim_time'] == 'auto' else self._is_true('use_sim_time')
        pairs = [word.partition(':=') for word in values['remap'].split()]
        if not all(old and new for old, _, new in pairs):
            raise RuntimeError(f'remap:={values["remap"]} is not of the form "scan:=/front/scan imu/data:=/imu".')
        self._remappings = [(old, new) for old, _, new in pairs]

    def localizer(self, params_file: str) -> Node:
        given = self.values['map']
        overrides = (
            {'map_file': ParameterValue(str(Path(os.path.expanduser(given)).absolute()), value_type=str)}
            if given
            else {}
        )
        return self._engine('localizer_node', params_file, overrides, [])

    def tracker(self, params_file: str, in_map: bool = False) -> Node:
        if in_map:
            return self._engine(
                'tracker_node', params_file, {'require_odometry': True}, [('odom', 'odometry/filtered')]
            )
        return self._engine('tracker_node', params_file, {}, [])

    def companions(self, fixed_frame: str, kept_topics: tuple[str, ...] = ()) -> list[Node]:
        """The bag player and RViz, where they are asked for."""
        nodes, tf_remappings = [], [pair for pair in self._remappings if pair[0].startswith('/tf')]
        # Both are checked now: a launch that fails halfway leaves the nodes that it has started running.
        if self.values['bag'] and not Path(os.path.expanduser(self.values['bag'])).exists():
            raise RuntimeError(f'The bag {self.values["bag"]} does not exist. Check the path.')
        if self._is_true('rviz') and 'rviz2' not in get_packages_with_prefixes():
            raise RuntimeError('rviz:=true needs RViz: apt install ros-$ROS_DISTRO-rviz2')
        if self.values['bag']:
            words = [str(Path(os.path.expanduser(self.values['bag'])).absolute()), '--rate', self.values['rate']]
            words += [f'--exclude={topic}' for topic in OWN_OUTPUTS if topic not in kept_topics]
            nodes.append(self._node(PACKAGE, 'bag_player', arguments=words, remappings=tf_remappings))
        if self._is_true('rviz'):
            words, parameters = ['-d', shipped('view.rviz'), '-f', fixed_frame], [{'use_sim_time': self._use_sim_time}]
            nodes.append(
                self._node('rviz2', 'rviz2', arguments=words, parameters=parameters, remappings=self._remappings)
            )
        return nodes

    def _engine(
        self, executable: str, params_file: str, overrides: dict[str, Any], remappings: list[tuple[str, str]]
    ) -> Node:
        path = Path(os.path.expanduser(params_file))
        if not path.is_file():
            # launch_ros would only warn, and run the node on its defaults.
            raise RuntimeError(f'The parameter file {path} does not exist. Check the path.')
        parameters = [str(path), {**overrides, 'use_sim_time': self._use_sim_time}]
        return self._node(
            PACKAGE, executable, parameters=parameters, remappings=remappings + self._remappings, on_exit=Shutdown()
        )

    def _node(self, package: str, executable: str, **options: Any) -> Node:
        return Node(
            package=package,
            executable=executable,
            namespace=self.values['namespace'] or None,
            output='screen',
            **options,
        )

    def _is_true(self, name: str) -> bool:
        if self.values[name].lower() not in ('true', 'false', '1', '0'):
            raise RuntimeError(f'{name}:={self.values[name]} must be true or false.')
        return self.values[name].lower() in ('true', '1')


def describe(
    own_arguments: Mapping[str, tuple[str, str]], actions: Callable[[Launch], list[Node]]
) -> LaunchDescription:
    """`own_arguments` gives each one's default and description."""
    arguments = {**own_arguments, **COMMON_ARGUMENTS}
    declarations = [
        DeclareLaunchArgument(name, default_value=value, description=text) for name, (value, text) in arguments.items()
    ]
    return LaunchDescription(
        [*declarations, OpaqueFunction(function=lambda context: actions(Launch(context.launch_configurations)))]
    )
