"""Which topic of a bag feeds which input."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from ekf_localizer.errors import Rejected, UserError
from ekf_localizer.intake import sensors
from ekf_localizer.intake.inputs import RADAR, SENSOR_ROLES, Port
from ekf_localizer.recordings.bag import Bag
from ekf_localizer.wire import cdr, decode, kinds

# Commands and other nodes' results have the right types, but are no measurements.
NOT_MEASURED = ('cmd_vel', 'cmd', 'command', 'truth', 'particle', 'tracks')
WORLD_FRAMES = ('map', 'odom', 'world')


def choose_topics(
    bag: Bag,
    ports: Sequence[Port],
    remaps: Mapping[str, str],
    needed: Sequence[tuple[str, ...]],
    excluded: Collection[str] = (),
) -> dict[str, str]:
    """The bag's topic for each port that has one. Each entry of `needed` lists roles of which one must be found."""
    names = [port.topic for port in ports]
    remaps = {next((own for own in names if _same(own, name)), name): topic for name, topic in remaps.items()}
    for name in remaps.keys() - names:
        raise UserError(f'--remap: there is no input "{name}". The inputs are {", ".join(names)}.')
    chosen = {port.topic: _remapped(bag, port, remaps[port.topic]) for port in ports if remaps.get(port.topic)}
    for role in dict.fromkeys(port.role for port in ports):
        if not any(port.topic in chosen for port in ports if port.role == role):
            open_ports = [port for port in ports if port.role == role and port.topic not in remaps]
            chosen |= _by_default(bag, open_ports, {*excluded, *chosen.values()})
    for roles in needed:
        wanted = [port for port in ports if port.role in roles]
        if not any(port.topic in chosen for port in wanted):
            options = ' or '.join(f'"{port.topic}" ({port.kind})' for port in wanted)
            raise UserError(
                f'the bag has no suitable topic for {options}. Record one, or name it with '
                f'--remap {wanted[0].topic}:=/your/topic. {bag.listing()}'
            )
    return chosen


def find_topic(bag: Bag, name: str) -> str | None:
    return next((topic for topic, info in bag.topics.items() if _same(topic, name) and info.messages), None)


def _same(first: str, second: str) -> bool:
    return first.strip('/') == second.strip('/')


def _remapped(bag: Bag, port: Port, name: str) -> str:
    topic = find_topic(bag, name)
    if topic is None:
        raise UserError(f'--remap {port.topic}:={name}: there are no messages on that topic. {bag.listing()}')
    if bag.topics[topic].kind not in port.kinds:
        needed = ' or '.join(port.kinds)
        raise UserError(f'--remap {port.topic}:={name}: it is a {bag.topics[topic].kind}, but a {needed} is needed.')
    return topic


def _by_default(bag: Bag, ports: list[Port], excluded: set[str]) -> dict[str, str]:
    """The topics of the ports' own names, as a node would hear them; else the only suitable one of a type."""
    named = {port: find_topic(bag, port.topic) for port in ports}
    chosen = {port.topic: topic for port, topic in named.items() if topic and bag.topics[topic].kind in port.kinds}
    if chosen:
        return chosen
    # An unnamed PoseArray could hold anything, so raw sensors come first.
    for port in sorted(ports, key=lambda port: port.kind == kinds.POSE_ARRAY):
        if port.role not in SENSOR_ROLES and port.kind != kinds.TRANSFORMS:
            continue
        suitable = [topic for topic in bag.topics if topic not in excluded and _is_suitable(bag, topic, port)]
        namespaced = [topic for topic in suitable if topic.endswith('/' + port.topic.strip('/'))]
        if len(namespaced or suitable) > 1:
            raise UserError(
                f'several topics could be "{port.topic}": {", ".join(suitable)}. '
                f'Choose one with --remap {port.topic}:={suitable[0]}.'
            )
        if suitable:
            return {port.topic: (namespaced or suitable)[0]}
    return {}


def _is_suitable(bag: Bag, topic: str, port: Port) -> bool:
    kind, count = bag.topics[topic]
    if kind not in port.kinds or not count or any(word in topic.lower() for word in NOT_MEASURED):
        return False
    if kind == kinds.BOXES:
        return not topic.endswith('/objects')  # the tracker's own
    if kind == kinds.TRANSFORMS:
        return topic.endswith('tf_static')
    try:
        if kind == kinds.CLOUD:
            has_doppler = sensors.doppler_field(decode.point_cloud(bag.first_payload(topic))) is not None
            return (has_doppler or 'radar' in topic.lower()) == (port.role == RADAR)
        if kind == kinds.POSE_ARRAY:
            return decode.frame_of(bag.first_payload(topic)) not in WORLD_FRAMES
    except (Rejected, *cdr.MALFORMED):
        return port.role != RADAR
    return True
