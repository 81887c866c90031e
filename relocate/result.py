"""What every location method gives."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from relocate.bulletin import Bulletin, numbers_in, values
from ttengine.arrays import Bools

if TYPE_CHECKING:
    from ttengine.predictor import Predictor

ACCEPTED, REJECTED, FAILED = "accepted", "rejected", "failed"
_OF_A_METHOD = re.compile(
    r"er[hz]_km|master_correction_s"  # linear
    r"|depth_rule|n_(independent|depth_phases|mb|ms)|stack_depth(_error)?_km|m[bs]_error|station_m[bs]|mw_proxy(_from)?"
    r"|(backazimuth_residual|slowness_residual_s)_deg"  # isc
    r"|mean_(latitude|longitude|depth_km)|volume_90_km3|second_peak_mass|n_peaks|misfit_ratio"  # bayes
    r"|(n|(initial_)?rms)_c[ct](_s)?"  # dd
    r"|gt5|relative_(ellipse_.*|depth_error_km|time_error_s)|corrected_(rms|residual)_s|station_term_s"  # cluster
)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Bulletin):
    """A bulletin with new hypocentres: every event and arrival of the input, in its order, with the columns added.

    It keeps the stations that its arrivals name.
    """

    settings: Mapping[str, Any]
    """Of the method, and the model's name and hash."""
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)
    """What a method gives for each event beyond its row, such as samples of a posterior. Stored as `posteriors.h5`."""
    predictor: "Predictor | None" = None
    """That it was located in, if known. The report draws its sections over that model."""

    def write(self, folder: str | PathLike[str], *, force: bool = False) -> None:
        """Write the folder that `relocate run` writes. A finished result there is replaced only with `force`."""
        from relocate.write.folder import write_result

        write_result(self, Path(folder), force)

    def summary(self) -> str:
        """What was used, what was not, and why."""
        from relocate.write.summary import Summary

        return str(Summary().add(self.events, self.arrivals))

    def __repr__(self) -> str:
        counts = self.events["status"].value_counts()
        return f"Result({', '.join(f'{counts.get(status, 0):,} {status}' for status in (ACCEPTED, REJECTED, FAILED))})"


def model_settings(predictor: "Predictor") -> dict[str, Any]:
    """What a result records of its model."""
    return {"model": predictor.name, "model_hash": predictor.fingerprint, "sphere": predictor.sphere}


def is_result(frame: pd.DataFrame) -> bool:
    """Whether these events or arrivals come from a result."""
    return {"status", "initial_time"} <= set(frame.columns) or {"used", "phase_used"} <= set(frame.columns)


def depth_held(events: pd.DataFrame) -> Bools:
    """Whether the depth in the main columns was given, not solved for. A result shows that by its errors."""
    solved = (values(events, "status", "") == ACCEPTED) & np.isfinite(numbers_in(events, "ellipse_major_km"))
    return np.where(solved, np.isnan(numbers_in(events, "depth_error_km")), values(events, "depth_fixed", False))


def without_earlier(frame: pd.DataFrame) -> pd.DataFrame:
    """Without what an earlier method said of its own solution, which would not hold for the next."""
    stale = list(filter(_OF_A_METHOD.fullmatch, frame.columns)) if is_result(frame) else []
    if {"n_ct", "corrected_rms_s"} & set(stale) and "cluster" in frame:  # else it is the user's
        stale.append("cluster")
    return frame.drop(columns=stale)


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
        table[name] = (
            pd.DatetimeIndex(column, tz="UTC")
            if kind == "M"
            else pd.array(column, "str")
            if kind in ("O", "U")
            else column
        )
    return pd.DataFrame(table, frame.index, copy=False)
