"""Both nodes, with the tracks in the map frame."""

from ekf_localizer.ros.launching import MAP_ARGUMENT, describe, shipped


def generate_launch_description():
    return describe(
        __file__,
        {
            'params_file': (shipped('localizer.yaml'), 'The parameters of both nodes.'),
            'tracker_params_file': ('', "The tracker's parameters, if they are not in params_file."),
            **MAP_ARGUMENT,
        },
        lambda launch: [
            launch.localizer(launch.values['params_file']),
            launch.tracker(launch.values['tracker_params_file'] or launch.values['params_file'], in_map=True),
            *launch.companions('map'),
        ],
    )
