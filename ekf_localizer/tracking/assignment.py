"""The one-to-one assignment with the greatest total gain."""

from __future__ import annotations

import numpy as np
from scipy.optimize import linear_sum_assignment

from ekf_localizer.estimation.geometry import Array


def assign(gain: Array) -> tuple[Array, Array]:
    """The rows and columns of the chosen pairs. A pair whose gain is not positive is never chosen."""
    rows, columns = linear_sum_assignment(np.maximum(gain, 0.0), maximize=True)
    chosen = gain[rows, columns] > 0
    return rows[chosen], columns[chosen]
