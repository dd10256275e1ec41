"""A simulation as the files that a user would have: a bag, a map, a truth and parameters."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from ekf_localizer.settings import schema
from ekf_localizer.settings.localizer import LocalizerSettings
from ekf_localizer.settings.parameter_file import parameter_file_text
from ekf_localizer.simulation.driving import owner_values
from ekf_localizer.simulation.vehicle import KINDS, Recorded, Simulation

NEVER = QosTime(0, 0)
LATCHED = Qos(
    QosHistory.KEEP_LAST,
    1,
    QosReliability.RELIABLE,
    QosDurability.TRANSIENT_LOCAL,
    NEVER,
    NEVER,
    QosLiveliness.AUTOMATIC,
    NEVER,
    False,
)


def write_bag(path: Path, messages: Iterable[Recorded]) -> Path:
    store, connections = get_typestore(Stores.ROS2_HUMBLE), {}
    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        for arrival, topic, payload in messages:
            if topic not in connections:
                qos = [LATCHED] if topic == '/tf_static' else []
                connections[topic] = writer.add_connection(
                    topic, KINDS[topic], typestore=store, offered_qos_profiles=qos
                )
            writer.write(connections[topic], round(arrival * 1e6) * 1000, payload)
    return path


def write_case(folder: Path, simulation: Simulation) -> Path:
    """bag/, landmarks.csv, truth.csv and params.yaml in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    write_bag(folder / 'bag', simulation.messages())
    poles = [(number, pole.real, pole.imag) for number, pole in enumerate(simulation.world.poles, 1)]
    np.savetxt(folder / 'landmarks.csv', np.reshape(poles, (-1, 3)), '%d,%.4f,%.4f', header='id,x,y', comments='')
    np.savetxt(folder / 'truth.csv', simulation.true_poses(), '%.6f', ',', header='t,x,y,yaw', comments='')
    settings = schema.updated(
        LocalizerSettings(), owner_values(simulation) | {'map_file': str(folder.absolute() / 'landmarks.csv')}
    )
    (folder / 'params.yaml').write_text(parameter_file_text(settings), encoding='utf-8')
    return folder
