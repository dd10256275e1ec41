"""Settings as ROS parameters."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node

from ekf_localizer.errors import UserError
from ekf_localizer.ros.runtime import parameter_files, typed_parameters
from ekf_localizer.settings import schema
from ekf_localizer.settings.parameter_file import ROS_OWN, Settings, applied, check_addressed_to


class Parameters(Generic[Settings]):
    """The node must have declared its overrides automatically: only so can a misspelt name be seen."""

    def __init__(self, node: Node, defaults: Settings, retune: Callable[[Settings, list[str]], None]) -> None:
        """`retune` is also told which names were set. It may refuse by raising UserError."""
        for path in parameter_files():
            check_addressed_to(path, node.get_fully_qualified_name())
        given = {name: node.get_parameter(name).value for name in node.get_parameters_by_prefix('')}
        given = {name: value for name, value in given.items() if name.partition('.')[0] not in ROS_OWN}
        # ROS lets a file's section for this node win over -p, but what is typed for one run should win.
        self.settings: Settings = applied(
            defaults, given | {name: value for name, value in typed_parameters().items() if name in given}
        )
        self._retune: Callable[[Settings, list[str]], None] = retune
        for name in given:
            node.undeclare_parameter(name)
        for name, value, spec in schema.parameters(self.settings):
            node.declare_parameter(
                name, list(value) or None if spec.kind is tuple else value, _descriptor(spec), ignore_override=True
            )
        node.add_on_set_parameters_callback(self._on_set)
        listed = ', '.join(f'{name}={value}' for name, value in schema.values_of(self.settings).items())
        node.get_logger().info(f'Running with {listed}')

    def _on_set(self, changed: list[Any]) -> SetParametersResult:
        try:
            settings = applied(self.settings, {parameter.name: parameter.value for parameter in changed})
            self._retune(settings, [parameter.name for parameter in changed])
        except UserError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.settings = settings
        return SetParametersResult(successful=True)


def _descriptor(spec: schema.Spec) -> ParameterDescriptor:
    # Dynamic typing lets 30 stand for 30.0, and lets a parameter stay unset. The schema checks the types.
    return ParameterDescriptor(
        description=spec.description + (f' Unit: {spec.unit}.' if spec.unit else ''),
        additional_constraints=spec.allowed,
        floating_point_range=[FloatingPointRange(from_value=spec.low, to_value=spec.high)]
        if spec.kind is float
        else [],
        read_only=not spec.live,
        dynamic_typing=True,
    )
