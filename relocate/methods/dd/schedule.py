"""The schedule of a double-difference run: stages of iterations, each with its weights. Nothing heavy is imported."""

import math
import re
from typing import NamedTuple

from ttengine.base.errors import InputError


class Stage(NamedTuple):
    """In the order of hypoDD's columns. A cut of 0 or less is no cut."""

    iterations: int
    cc_p: float
    cc_s: float
    cc_cut: float
    """On residuals: seconds if below 1, else robust standard deviations."""
    cc_km: float
    ct_p: float
    ct_s: float
    ct_cut: float
    ct_km: float
    damping: float = 0.0
    """hypoDD's DAMP. At 0 damping adapts by itself, the centroid is held, and uncut outliers count for less."""


def stages(schedule: str, separation_km: float) -> list[Stage]:
    """Of "auto", "paper", or rows of numbers between semicolons."""
    near, far = separation_km, 2 * separation_km
    if schedule == "auto":  # catalogue times draw the outline; then correlation times, some ten times better, take over
        return [
            Stage(5, 0.3, 0.3, 0, 0, 1.0, 0.5, 0, 0),
            Stage(3, 1.0, 0.7, 0, near, 0.3, 0.15, 8, far),
            Stage(7, 1.0, 0.7, 6, near, 0.1, 0.05, 6, far),
        ]
    if schedule == "paper":
        return [
            Stage(5, 0.01, 0.01, 0, 0, 1.0, 0.5, 0, 0),
            Stage(5, 0.01, 0.01, 6, 15, 1.0, 0.5, 6, 15),
            *(Stage(5, 1.0, 1.0, cut, km, 0.01, 0.005, cut, km) for cut, km in ((5, 13), (4, 11), (3, 9))),
        ]
    return [_stage(row) for row in re.split(r"[;\n]", schedule.strip("; \n"))]


def _stage(row: str) -> Stage:
    try:
        count, *numbers = (float(word) for word in row.replace(",", " ").split())
        stage = Stage(int(count), *numbers)
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f"schedule must be auto, paper, or rows of {' '.join(Stage._fields[:-1])} [damping], not {row.strip()!r}"
        ) from None
    weights = stage.cc_p, stage.cc_s, stage.ct_p, stage.ct_s
    if count != stage.iterations or not 1 <= count <= 1000 or not all(map(math.isfinite, stage)) or max(weights) <= 0:
        raise InputError(f"schedule: {row.strip()!r} needs 1 to 1000 iterations, finite numbers and a positive weight")
    return stage
