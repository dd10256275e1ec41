"""The one-to-one assignment with the greatest total gain.

Gating leaves few pairs, which shortest augmenting paths settle in microseconds. Importing scipy's solver would
cost a third of a replay's time and 45 MB of a node's memory, so that is left for dense problems.
"""

from __future__ import annotations

import heapq

import numpy as np

from ekf_localizer.estimation.geometry import Array

MOST_SPARSE_PAIRS = 5000
FROM_START = 2**62  # in place of a column


def assign(gain: Array) -> tuple[Array, Array]:
    """The rows and columns of the chosen pairs. A pair whose gain is not positive is never chosen."""
    rows, columns = (gain > 0).nonzero()
    if len(rows) > MOST_SPARSE_PAIRS:
        from scipy.optimize import linear_sum_assignment

        rows, columns = linear_sum_assignment(np.maximum(gain, 0.0), maximize=True)
        chosen = gain[rows, columns] > 0
        return rows[chosen], columns[chosen]
    row_list, column_list = rows.tolist(), columns.tolist()
    if len(set(row_list)) == len(set(column_list)) == len(rows):
        return rows, columns
    costs: dict[int, dict[int, float]] = {}
    for row, column, value in zip(row_list, column_list, gain[rows, columns].tolist()):
        # Each row also has a column of its own, at no cost, for staying unassigned.
        costs.setdefault(row, {~row: 0.0})[column] = -value
    owners: dict[int, int] = {}
    prices: dict[int, float] = {}
    for row in costs:
        _augment(row, costs, owners, prices)
    pairs = np.array(sorted((row, column) for column, row in owners.items() if column >= 0))
    return pairs[:, 0], pairs[:, 1]


def _augment(start: int, costs: dict[int, dict[int, float]], owners: dict[int, int], prices: dict[int, float]) -> None:
    """Give `start` a column, moving other rows on along the cheapest path: Dijkstra on costs less prices."""
    queue = [(cost - prices.get(column, 0.0), column, FROM_START) for column, cost in costs[start].items()]
    heapq.heapify(queue)
    reached: dict[int, tuple[float, int]] = {}  # the distance, and the column before
    while True:
        distance, column, previous = heapq.heappop(queue)
        if column in reached:
            continue
        reached[column] = distance, previous
        if column not in owners:
            break
        options = costs[owners[column]]
        so_far = distance - options[column] + prices.get(column, 0.0)
        for other, cost in options.items():
            if other not in reached:
                heapq.heappush(queue, (so_far + cost - prices.get(other, 0.0), other, column))
    for passed, (own_distance, _) in reached.items():
        prices[passed] = prices.get(passed, 0.0) + own_distance - distance
    while (previous := reached[column][1]) != FROM_START:
        owners[column], column = owners[previous], previous
    owners[column] = start
