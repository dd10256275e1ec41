"""The localizer, and perhaps a bag and RViz beside it."""

from ekf_localizer.ros.launching import MAP_ARGUMENT, describe, shipped


def generate_launch_description():
    return describe(
        __file__,
        {'params_file': (shipped('localizer.yaml'), "The localizer's parameters."), **MAP_ARGUMENT},
        lambda launch: [launch.localizer(launch.values['params_file']), *launch.companions('map')],
    )
