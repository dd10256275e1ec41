"""The Rauch-Tung-Striebel smoother's backward step."""

from __future__ import annotations

from ekf_localizer.estimation.geometry import Array
from ekf_localizer.estimation.kalman import symmetric, transposed


def smooth(x: Array, P: Array, F: Array, information: Array, shift: Array, shrink: Array) -> tuple[Array, Array]:
    """C = P Fᵀ P⁻⁻¹, x ← x + C (xˢ − x⁻), P ← P + C (Pˢ − P⁻) Cᵀ. Leading axes are batches.

    F leads to a later step, whose prior is (x⁻, P⁻) and whose smoothed estimate is (xˢ, Pˢ).
    `information` is P⁻⁻¹, `shift` is xˢ − x⁻, and `shrink` is Pˢ − P⁻.
    """
    C = P @ transposed(F) @ information
    return x + C @ shift, symmetric(P + C @ shrink @ transposed(C))
