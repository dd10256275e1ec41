"""Which topic of a bag feeds which input."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from ekf_localizer.errors import Rejected, UserError
from ekf_localizer.intake import sensors
from ekf_localizer.intake.inputs import LIDAR, RADAR, SENSOR_ROLES, Port, wrong_type
from ekf_localizer.recordings.bag import Bag
from ekf_localizer.wire import cdr, decode, kinds

# Commands and other nodes' results have the right types, but are no measurements.
NOT_MEASURED = ('cmd_vel', 'cmd', 'command', 'truth', 'particle', 'tracks')
WORLD_FRAMES = ('map', 'odom', 'world')


def choose_topics(
    bag: Bag, ports: Sequence[Port], remaps: Mapping[str, str], excluded: Collection[str] = ()
) -> dict[str, str]:
    """The bag's topic for each port that has one."""
    names = [port.topic for port in ports]
    remaps = {next((own for own in names if _same(own, name)), name): topic for name, topic in remaps.items()}
    for name in remaps.keys() - names:
        raise UserError(f'--remap: there is no input "{name}". The inputs are {", ".join(names)}.')
    chosen = {port.topic: _remapped(bag, port, remaps[port.topic]) for port in ports if remaps.get(port.topic)}
    chosen |= {port.topic: _listed(bag, port) for port in ports if port.is_listed and port.topic not in remaps}
    for role in dict.fromkeys(port.role for port in ports):
        if not any(port.topic in chosen for port in ports if port.role == role):
            open_ports = [port for port in ports if port.role == role and port.topic not in remaps]
            chosen |= _by_default(bag, open_ports, {*excluded, *chosen.values()})
    return chosen


def require_topics(
    bag: Bag, ports: Sequence[Port], chosen: Mapping[str, str], needed: Sequence[tuple[str, ...]]
) -> None:
    """Each entry of `needed` lists roles of which one must have a topic."""
    for roles in needed:
        wanted = [port for port in ports if port.role in roles]
        if not any(port.topic in chosen for port in wanted):
            options = ' or '.join(f'"{port.topic}" ({port.kind})' for port in wanted)
            listing = ' '.join([*mistyped_topics(bag, wanted, chosen), bag.listing()])
            raise UserError(
                f'the bag has no suitable topic for {options}. Record one, or name it with '
                f'--remap {wanted[0].topic}:=/your/topic. {listing}'
            )


def mistyped_topics(bag: Bag, ports: Sequence[Port], chosen: Mapping[str, str]) -> list[str]:
    """A sentence on each topic that has an input's name but not its type, if that input's role goes unfilled."""
    filled = {port.role for port in ports if port.topic in chosen}
    named = (
        (port, find_topic(bag, port.topic)) for port in ports if port.role in SENSOR_ROLES and port.role not in filled
    )
    return [
        wrong_type(topic, bag.topics[topic].kind, port)
        for port, topic in named
        if topic and bag.topics[topic].kind not in port.kinds
    ]


def _listed(bag: Bag, port: Port) -> str:
    """A relative name may lie in a namespace."""
    ends = [topic for topic in bag.topics if topic.endswith('/' + port.topic)]
    topic = find_topic(bag, port.topic) or (ends[0] if len(ends) == 1 else None)
    if topic is None:
        raise UserError(
            f'{port.role}.topics lists {port.topic}, on which there are no messages. To go on without it, '
            f'pass --remap {port.topic}:= . {bag.listing()}'
        )
    if bag.topics[topic].kind not in port.kinds:
        raise UserError(wrong_type(topic, bag.topics[topic].kind, port))
    return topic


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
        if len(namespaced or suitable) > 1 and port.topic == '/tf':
            continue  # it is seldom needed
        if len(namespaced or suitable) > 1:
            both = f' To use them all, list them in {port.role}.topics.' * (port.role in (LIDAR, RADAR))
            raise UserError(
                f'several topics could be "{port.topic}": {", ".join(suitable)}. '
                f'Choose one with --remap {port.topic}:={suitable[0]}.{both}'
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
        return topic.endswith(port.topic)
    try:
        if kind == kinds.CLOUD:
            has_doppler = sensors.doppler_field(decode.point_cloud(bag.first_payload(topic))) is not None
            return (has_doppler or 'radar' in topic.lower()) == (port.role == RADAR)
        if kind == kinds.POSE_ARRAY:
            return decode.frame_of(bag.first_payload(topic)) not in WORLD_FRAMES
    except (Rejected, *cdr.MALFORMED):
        return port.role != RADAR
    return True
