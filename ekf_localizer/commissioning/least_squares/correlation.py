"""How much less a series of errors averages out than independent ones would."""

from __future__ import annotations

import numpy as np

from ekf_localizer.estimation.geometry import Array

MOST_LAGS = 200
NEGLIGIBLE = 0.03


def variance_inflation(errors: Array, groups: Array, memory: float) -> float:
    """1 + 2 Σ aᵏ ρₖ, for an average that keeps the share a = `memory` of its past at each step.

    ρₖ is the correlation of errors k steps apart within one group, such as the looks at one landmark.
    """
    order = np.argsort(groups, kind='stable')
    errors, groups = errors[order], groups[order]
    power, inflation = float(errors @ errors), 1.0
    for lag in range(1, min(MOST_LAGS, len(errors)) if power else 0):
        term = memory**lag * float((errors[lag:] * errors[:-lag])[groups[lag:] == groups[:-lag]].sum()) / power
        if term < NEGLIGIBLE:
            break
        inflation += 2 * term
    return inflation
