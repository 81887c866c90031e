"""Differential times as a table, from any of the files that hold them."""

import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from relocate.core.bulletin import exclude, values
from relocate.read.about import check_version
from relocate.read.free_format import row_blocks
from relocate.read.hypodd_times import WEIGHTS, hypodd_blocks
from ttengine.base.errors import InputError, log
from ttengine.base.io.schema import Column, Typer
from ttengine.base.io.table import Block, has_header, is_parquet, table_blocks
from ttengine.base.io.text import head

Source: TypeAlias = str | PathLike[str] | pd.DataFrame

FORMAT = "relocate-correlations"
FILE_NAME = "differential_times"
"""Of the table in the folder that `relocate correlate` writes."""
SCHEMA = (
    Column("event_id_1", "text", required=True, filled=True, aliases="event_1 event1 id1"),
    Column("event_id_2", "text", required=True, filled=True, aliases="event_2 event2 id2"),
    Column("time_1", "time", aliases="time1"),  # clock times at which the two waveforms match
    Column("time_2", "time", aliases="time2"),
    Column("station", "text", required=True, filled=True, aliases="sta"),
    Column("phase", "text", required=True, filled=True),
    Column("weight", "number", aliases="coefficient cc", limits=WEIGHTS),
    Column("dt_s", "number", aliases="dt", limits=(-3600, 3600)),  # the first travel time less the second
    Column("travel_time_s", "number"),  # the first; it only serves to write a dt.ct
)
NAMES = ("event_id_1", "event_id_2", "station", "phase", "excluded")
_OPTIONAL = ("time_1", "time_2", "travel_time_s")
_CLOCK_ROW = re.compile(r"^\s*\S+\s+\S+\s+\d{4}-\S+\s+\d{4}-\S+\s+\S+\s+\S+\s+\S", re.MULTILINE)


def read_differences(source: Source) -> pd.DataFrame:
    """The columns `NAMES` as categories, `dt_s` and `weight`; and those other columns of `SCHEMA` that it has.

    A row that cannot be read has its reason in `excluded`.
    """
    parts = []
    for frame, problems in _blocks(source):
        if "dt_s" not in frame and not {"time_1", "time_2"} <= set(frame.columns):
            name = "differential times" if isinstance(source, pd.DataFrame) else source
            raise InputError(f"{name}: the table needs a column dt_s, or time_1 and time_2")
        frame = exclude(frame.assign(excluded=values(frame, "excluded", "")), problems)
        weight = values(frame, "weight", 1.0).clip(*WEIGHTS)
        columns = {name: pd.Categorical(frame[name].astype("str").fillna("")) for name in NAMES}
        columns |= {"dt_s": values(frame, "dt_s"), "weight": np.where(np.isnan(weight), 1, weight).astype(np.float32)}
        parts.append(columns | {name: frame[name] for name in _OPTIONAL if name in frame})
    if not parts:
        log.warning(f"{source}: it holds no differential times")
        return read_differences(pd.DataFrame({name: pd.array([], "str") for name in (*NAMES, "dt_s")}))
    table = {name: union_categoricals([part[name] for part in parts]) for name in NAMES}
    for name in [name for name in parts[0] if name not in NAMES]:
        table[name] = pd.concat([pd.Series(part[name]) for part in parts], ignore_index=True)
    return pd.DataFrame(table, copy=False)


def _blocks(source: Source) -> Iterator[Block]:
    if isinstance(source, pd.DataFrame):
        return table_blocks(source, SCHEMA, "differential times")
    path = Path(source)
    if path.is_dir():
        check_version(path)
        path /= f"{FILE_NAME}.csv"
    if is_parquet(path) or ("phase" in (text := head(path)).lower() and has_header(text, SCHEMA)):
        return table_blocks(path, SCHEMA)
    if _CLOCK_ROW.search(text):
        return _clock_blocks(path)
    if not text.strip() or re.search(r"^\s*#", text, re.MULTILINE):
        return hypodd_blocks(path)
    raise InputError(
        f"{path}: these are no differential times that we know. Give hypoDD's dt.cc or dt.ct, or a table with the"
        " columns event_id_1, event_id_2, station, phase and dt_s"
    )


def _clock_blocks(path: Path) -> Iterator[Block]:
    """Rows of two events, two clock times, station, phase and coefficient, as Gibbons and others publish them."""
    layout = tuple(column.name for column in SCHEMA[:7])
    typer = Typer(path, layout, SCHEMA)
    for rows in row_blocks(path):
        yield typer(*rows[~rows.marked].split(layout, spare=1))
    typer.bad.close()
