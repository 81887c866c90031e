"""What every location method gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from relocate.core.bulletin import Bulletin, numbers_in, values
from relocate.core.error_model import ErrorModel
from ttengine.base.arrays import Bools
from ttengine.predictor import Predictor

ACCEPTED, REJECTED, FAILED = "accepted", "rejected", "failed"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Relocation(Bulletin):
    """A bulletin with new hypocentres: every event and arrival of the input, in its order, with the columns added.

    It keeps the stations that its arrivals name. The public `Result` adds the ways to write it.
    """

    settings: Mapping[str, Any]
    """Of the method, and the model's name and hash."""
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)
    """What a method gives for each event beyond its row, such as samples of a posterior. Stored as `posteriors.h5`."""
    predictor: Predictor | None = None
    """That it was located in, if known. The report draws its sections over that model."""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """Further tables of a method, each written as `<name>.csv`."""
    errors: ErrorModel | None = None
    """That its picks were weighed by, unless a method's published errors held. Stored as `errors.toml`."""
    notes: tuple[str, ...] = ()
    """The method's own lines of the summary."""

    def __repr__(self) -> str:
        counts = self.events["status"].value_counts()
        return f"Result({', '.join(f'{counts.get(status, 0):,} {status}' for status in (ACCEPTED, REJECTED, FAILED))})"


def model_settings(predictor: Predictor) -> dict[str, Any]:
    """What a result records of its model."""
    return {"model": predictor.name, "model_hash": predictor.fingerprint, "sphere": predictor.sphere}


def is_result(frame: pd.DataFrame) -> bool:
    """Whether these events or arrivals come from a result."""
    return {"status", "initial_time"} <= set(frame.columns) or {"used", "phase_used"} <= set(frame.columns)


def depth_held(events: pd.DataFrame) -> Bools:
    """Whether the depth in the main columns was given, not solved for. A result shows that by its errors."""
    solved = (values(events, "status", "") == ACCEPTED) & np.isfinite(numbers_in(events, "ellipse_major_km"))
    return np.where(solved, np.isnan(numbers_in(events, "depth_error_km")), values(events, "depth_fixed", False))


def with_columns(frame: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """A table with these columns set: in their place if it is the bulletin's own, else at the end.

    A column of the input that has such a name is from an earlier result and goes, unless the input is no result. Then
    it is the user's and is kept as `input_<name>`.
    """
    main = ("time", "latitude", "longitude", "depth_km")
    earlier = is_result(frame)
    table = {}
    for name in frame.columns:
        if name not in columns or name in main:
            table[name] = frame[name]
        elif not earlier:
            table[f"input_{name}"] = frame[name]
    for name, column in columns.items():
        kind = column.dtype.kind if isinstance(column, np.ndarray) else ""
        column = pd.array(column, "str") if kind in ("O", "U") else column
        table[name] = pd.DatetimeIndex(column, tz="UTC") if kind == "M" else column
    return pd.DataFrame(table, frame.index, copy=False)
