"""Weights that keep outliers from ruling a least-squares fit. Each multiplies a squared residual."""

import numpy as np

from ttengine.base.arrays import Floats


def robust_scale(residual: Floats) -> float:
    """The standard deviation of a Gaussian with the same median absolute value."""
    return float(np.median(abs(residual))) / 0.67449


def huber_weight(size: Floats, limit: float) -> Floats:
    """min(1, k / |r|) (Huber, 1964): beyond the limit k a residual counts by its size, not by its square."""
    return limit / np.maximum(size, limit)


def jeffreys_weight(square: Floats) -> Floats:
    """1.05 / (1 + 0.05 exp(r² / 2)): Jeffreys' uniform reduction as HYPO71 has it, for r in standard errors."""
    return 1.05 / (1 + 0.05 * np.exp(np.minimum(square / 2, 50)))
