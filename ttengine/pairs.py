"""Travel times for a table of pairs."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from ttengine.base.io.schema import Column
from ttengine.base.io.table import table_blocks
from ttengine.base.io.write import rounded
from ttengine.loading import Model, load
from ttengine.predictor import Prediction, Predictor, Status

SCHEMA = (
    Column("source_lat", "number", required=True, aliases="source_latitude source_latitude_deg event_lat evla"),
    Column("source_lon", "number", required=True, aliases="source_longitude source_longitude_deg event_lon evlo"),
    Column("source_depth_km", "number", required=True, aliases="source_depth depth_km"),
    Column("station_lat", "number", required=True, aliases="station_latitude station_latitude_deg stla"),
    Column("station_lon", "number", required=True, aliases="station_longitude station_longitude_deg stlo"),
    Column("phase", "text", required=True),
    Column("station_elevation_m", "number", aliases="station_elevation elevation_m stel"),
)
TERMS = ("time_1d_s", "correction_3d_s", "ellipticity_s", "elevation_s", "bounce_s")


def travel_times(
    pairs: pd.DataFrame | str | PathLike[str], model: Model = "ak135", *, sphere: bool = False
) -> pd.DataFrame:
    """What `ttengine times` writes, as a DataFrame.

    Parameters
    ----------
    pairs
        A table or its file, with `source_lat`, `source_lon`, `station_lat` and `station_lon` (degrees),
        `source_depth_km`, `phase`, and perhaps `station_elevation_m`.
    model, sphere
        As for `load`.

    Returns
    -------
    DataFrame
        Each row in its order, with its time (s), the terms of that time, and its status.

    Examples
    --------
    >>> ends = dict(source_lat=0, source_lon=0, source_depth_km=0, station_lat=0, station_lon=30)
    >>> table = ttengine.travel_times(pd.DataFrame({**ends, "phase": ["P", "PKPab"]}), sphere=True)
    >>> table["time_s"].round(1).tolist()
    [370.3, nan]
    """
    source = pairs if isinstance(pairs, pd.DataFrame) else Path(pairs)
    table = pd.concat(timed_blocks(source, load(model, sphere=sphere)), ignore_index=True)
    return table.set_axis(pairs.index) if isinstance(pairs, pd.DataFrame) else table


def timed_blocks(source: Path | pd.DataFrame, predictor: Predictor) -> Iterator[pd.DataFrame]:
    for frame, bad in table_blocks(source, SCHEMA, "pairs"):
        prediction = predictor.predict(*(frame.get(column.name, 0.0) for column in SCHEMA))
        prediction[np.array(list(bad), int)] = Prediction.blank(len(bad), Status.BAD_POSITION)
        answer = rounded_frame(prediction).astype({"status": "str"})
        answer.loc[list(bad), "status"] = list(bad.values())
        yield pd.concat([frame.drop(columns=answer.columns, errors="ignore"), answer], axis=1)


def rounded_frame(prediction: Prediction, decimals: int = 6) -> pd.DataFrame:
    """The prediction's columns rounded for output, with `time_s` still the sum of its terms."""
    frame = prediction.to_frame()
    columns = {name: rounded(frame[name].to_numpy(), decimals) for name in frame.columns.drop("status")}
    columns["time_s"] = rounded(sum(columns[name] for name in TERMS), decimals)  # type: ignore[arg-type]
    columns["azimuth_deg"] %= 360
    return pd.DataFrame({**columns, "status": frame["status"]})
