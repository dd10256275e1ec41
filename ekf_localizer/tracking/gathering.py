"""One object, one outline: a vehicle that is seen in pieces, and a person's two legs."""

from __future__ import annotations

import numpy as np

from ekf_localizer.estimation.geometry import Array
from ekf_localizer.perception import legs
from ekf_localizer.perception.outlines import AXES, Outlines, axes_of
from ekf_localizer.tracking import extent
from ekf_localizer.tracking.assignment import assign

MARGIN = 0.35  # m around a box
HEADWAY, LONGEST_HEADWAY = 0.2, 4.0  # s and m before and behind a fast vehicle, within which no other follows
VEHICLE_SIZE, WIDEST_VEHICLE, VEHICLE_SPEED = 1.5, 3.2, 3.0  # m, m and m/s
NARROWEST_CAR, CAR_LENGTH, LANE = 1.2, 4.8, 3.2  # m
PERSON_SIZE = 1.2  # m
LEG_REACH = 0.55  # m from a person's middle
SAME_VELOCITY = 1.0, 0.15  # m/s, and of the speed


def leaders(outlines: Outlines, centres: Array, velocities: Array, shapes: Array) -> tuple[Array, Array]:
    """The row that each outline is to be joined to, and which tracks turn out to be pieces of others.

    The tracks are the confirmed ones, as predicted. `centres` are complex and from the sensor.
    """
    joined_to, places = np.arange(len(outlines.axis)), outlines.centres()
    _pair_legs(joined_to, places, outlines.is_leg.nonzero()[0], centres[extent.sizes(shapes) < PERSON_SIZE])
    is_fast = abs(velocities) > VEHICLE_SPEED
    is_vehicle = (is_fast | (extent.sizes(shapes) > VEHICLE_SIZE)) & (shapes[:, :2].min(axis=1) < WIDEST_VEHICLE)
    vehicles, is_piece = is_vehicle.nonzero()[0], np.zeros(len(centres), bool)
    if not len(vehicles) or not len(places):
        return joined_to, is_piece
    vehicles = vehicles[np.argsort(-extent.sizes(shapes[vehicles]), kind='stable')]
    centre, velocity, shape = centres[vehicles], velocities[vehicles], shapes[vehicles]
    indices = axes_of(shape[:, extent.YAW])
    along = abs((velocity * AXES[indices].conj()).real)
    is_traffic = is_fast[vehicles] & (np.where(along[0] > along[1], shape[:, 1], shape[:, 0]) > NARROWEST_CAR)
    headway = np.minimum(HEADWAY * along, LONGEST_HEADWAY) * is_traffic * (along >= along.max(axis=0))
    middle, half = (centre * AXES[indices].conj()).real, shape.T[:2] / 2
    low, high = outlines.low[:, indices] - middle, outlines.high[:, indices] - middle
    is_inside = np.maximum(high, -low) < half + MARGIN
    # A piece that moves along with a car or a lorry need only come near, in its lane.
    # A ring may also touch the roof of a car of which only the near end is known.
    roof = np.maximum(headway, CAR_LENGTH - 2 * half)
    is_close = (low < half + np.where(middle > 0, roof, headway)) & (-high < half + np.where(middle < 0, roof, headway))
    is_near = np.where(headway > 0, is_close, np.maximum(high, -low) < LANE / 2)
    has_stayed = outlines.stayed > outlines.points / 2
    belongs = is_inside.all(axis=1) | (is_near.all(axis=1) & is_traffic & ~has_stayed[:, None])

    # Whatever moves in a way of its own is no piece: someone may pass close by a parked car.
    nearest = abs(places[:, None] - centres).argmin(axis=1)
    has_own = np.maximum(*extent.gaps_to(places, centres, shapes))[np.arange(len(places)), nearest] < MARGIN
    differs = abs(velocities[nearest, None] - velocity) > SAME_VELOCITY[0] + SAME_VELOCITY[1] * abs(velocity)
    belongs &= ~(has_own[:, None] & differs & (abs(velocities[nearest, None]) > 0))
    is_free = joined_to == np.arange(len(places))
    is_free[joined_to[~is_free]] = False
    for column in (belongs.sum(axis=0) > 1).nonzero()[0].tolist():
        parts = (belongs[:, column] & is_free).nonzero()[0]
        if len(parts) > 1 and not is_piece[vehicles[column]]:
            joined_to[parts], is_free[parts] = parts[0], False
            others = nearest[parts[has_own[parts]]]
            is_piece[others[extent.sizes(shapes[others]) < extent.sizes(shape[column])]] = True
    return joined_to, is_piece


def _pair_legs(joined_to: Array, places: Array, rows: Array, people: Array) -> None:
    """Each tracked person takes the two nearest legs, so that two who walk side by side stay two."""
    if len(rows) < 2:
        return
    is_single = np.ones(len(rows), bool)
    slots, taken = assign(np.tile(LEG_REACH**2 - abs(people[:, None] - places[rows]) ** 2, (2, 1)))
    owned: dict[int, int] = {}
    for person, leg in zip((slots % max(len(people), 1)).tolist(), taken.tolist()):
        other = owned.setdefault(person, leg)
        if other != leg:
            joined_to[rows[leg]], is_single[[leg, other]] = rows[other], False
    singles = rows[is_single]
    for first, second in legs.pairs(places[singles]):
        joined_to[singles[second]] = singles[first]
