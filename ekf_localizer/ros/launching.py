"""What the three launch files share."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from ekf_localizer.errors import UserError
from ekf_localizer.files.yaml_file import read_yaml
from ekf_localizer.settings.parameter_file import read_parameters
from ekf_localizer.settings.schema import TRUTH

PACKAGE = 'ekf_localizer'
OWN_OUTPUTS = (
    'odometry/filtered',
    'pose',
    'tracks',
    'objects',
    'diagnostics',
    'localizer_node/status',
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
    'required': ('auto', 'true ends the whole launch when a node ends; auto is true unless this file is included.'),
    'respawn': ('false', 'true starts a node again when it ends.'),
}
RESPAWN_DELAY = 2.0  # s


def shipped(name: str) -> str:
    return str(Path(get_package_share_directory(PACKAGE), 'config', name))


class _Used(str):
    """A value that one of our files has had. ROS keeps an include's arguments, and a second one would get them too."""

    by: str


class Launch:
    """The values of the launch arguments, and the actions that follow from them."""

    def __init__(self, values: Mapping[str, Any], is_whole_launch: bool) -> None:
        self.values, self._is_whole_launch = values, is_whole_launch
        self.notes: list[str] = []
        self._map_frame = ''  # whose child on /tf our localizer publishes
        self._use_sim_time = bool(values['bag']) if values['use_sim_time'] == 'auto' else self._is_true('use_sim_time')
        pairs = [word.partition(':=') for word in values['remap'].split()]
        if not all(old and new for old, _, new in pairs):
            raise RuntimeError(f'remap:={values["remap"]} is not of the form "scan:=/front/scan imu/data:=/imu".')
        self._remappings = [(old, new) for old, _, new in pairs]

    def localizer(self, params_file: str) -> Node:
        path, overrides = self._parameters(params_file, 'localizer'), {}
        if self.values['map']:
            given = Path(os.path.expanduser(self.values['map'])).absolute()
            if not self._is_whole_launch and _is_occupancy_map(given):
                self.notes.append(f'map:={given} is an occupancy map, so the localizer keeps its own map_file.')
            else:
                overrides['map_file'] = str(given)
        with suppress(UserError):  # the node will say what is wrong
            values = read_parameters(path, 'localizer_node')
            if TRUTH.get(str(values.get('publish_tf', True)).lower()):
                self._map_frame = str(values.get('map_frame', 'map')).lstrip('/')
        return self._engine('localizer_node', path, overrides, [])

    def tracker(self, params_file: str, in_map: bool = False) -> Node:
        path = self._parameters(params_file, 'tracker')
        if not in_map:
            return self._engine('tracker_node', path, {}, [])
        namespace = f'/{self.values["namespace"]}/'.replace('//', '/')
        outer = [(str(old), str(new)) for old, new in self.values.get('ros_remaps', ())]
        names = 'odometry/filtered', f'{namespace}odometry/filtered'
        pose_topic = next((new for old, new in (*outer, *self._remappings) if old in names), names[0])
        return self._engine('tracker_node', path, {'require_odometry': True}, [('odom', pose_topic)])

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
            words += [f'--without-frame={self._map_frame}'] * bool(self._map_frame)
            nodes.append(self._node(PACKAGE, 'bag_player', arguments=words, remappings=tf_remappings))
        if self._is_true('rviz'):
            words, parameters = ['-d', shipped('view.rviz'), '-f', fixed_frame], [{'use_sim_time': self._use_sim_time}]
            nodes.append(
                self._node('rviz2', 'rviz2', arguments=words, parameters=parameters, remappings=self._remappings)
            )
        return nodes

    def _parameters(self, params_file: str, node: str) -> Path:
        path = Path(os.path.expanduser(params_file))
        if not path.is_file():
            # launch_ros would only warn, and run the node on its defaults.
            raise RuntimeError(f'The parameter file {path} does not exist. Check the path.')
        try:
            read_parameters(path, f'{node}_node')
        except UserError as error:
            if not self._is_whole_launch and 'but none for' in str(error):  # as with the params_file of Nav2
                self.notes.append(f'{path} has no parameters for {node}_node, which runs on its defaults.')
                return Path(shipped(f'{node}.yaml'))
        return path

    def _engine(
        self, executable: str, path: Path, overrides: dict[str, Any], remappings: list[tuple[str, str]]
    ) -> Node:
        typed = [
            word
            for name, value in overrides.items()
            for word in ('-p', f'{name}:={json.dumps(value, ensure_ascii=False)}')
        ]
        respawns = self._is_true('respawn')
        is_required = (
            self._is_whole_launch and not respawns if self.values['required'] == 'auto' else self._is_true('required')
        )
        return self._node(
            PACKAGE,
            executable,
            parameters=[str(path), {'use_sim_time': self._use_sim_time}],
            ros_arguments=typed,
            remappings=remappings + self._remappings,
            on_exit=Shutdown() if is_required else None,
            respawn=respawns,
            respawn_delay=RESPAWN_DELAY,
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


def _is_occupancy_map(path: Path) -> bool:
    with suppress(UserError):
        return path.suffix in ('.yaml', '.yml') and isinstance(content := read_yaml(path), dict) and 'image' in content
    return False


def _is_whole_launch(file: Path) -> bool:
    """Whether "ros2 launch" was given this very file."""
    words = [word for word in sys.argv if not word.startswith('-')]
    is_named = any(package == PACKAGE and name == file.name for package, name in zip(words, words[1:]))
    return is_named or any(word.endswith('.py') and Path(word).resolve() == file.resolve() for word in words)


def describe(
    file: str, own_arguments: Mapping[str, tuple[str, str]], actions: Callable[[Launch], list[Node]]
) -> LaunchDescription:
    """`own_arguments` gives each one's default and description."""
    arguments = {**own_arguments, **COMMON_ARGUMENTS}

    def start(context: Any) -> list[Any]:
        values = dict(context.launch_configurations)
        values |= {name: default for name, (default, _) in arguments.items() if getattr(values[name], 'by', '') == file}
        launch = Launch(values, _is_whole_launch(Path(file)))
        return [*actions(launch), *(LogInfo(msg=note) for note in launch.notes)]

    def mark_as_used(context: Any) -> None:
        for name in (arguments.keys() - {'use_sim_time'}) & context.launch_configurations.keys():
            context.launch_configurations[name] = used = _Used(context.launch_configurations[name])
            used.by = file

    declarations = [
        DeclareLaunchArgument(name, default_value=value, description=text) for name, (value, text) in arguments.items()
    ]
    # The group keeps our defaults from leaking out.
    group = GroupAction([*declarations, OpaqueFunction(function=start)])
    return LaunchDescription([group, OpaqueFunction(function=mark_as_used)])
