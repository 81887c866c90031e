"""A bulletin as a folder of tables."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from relocate.core.bulletin import stations_named
from relocate.write.folder import write_folder
from relocate.write.source import Source

_BLOCK_ROWS = 200_000


def write_csv(source: Source, folder: Path, suffix: str = ".csv") -> None:
    """Of the stations, those that the arrivals name. `check_target` has passed the folder."""
    codes = pd.Index([], dtype="str")

    def arrivals() -> Iterator[pd.DataFrame]:
        nonlocal codes
        for part in source.arrivals():
            codes = codes.append(pd.Index(part["station"])).unique()
            yield from (part.iloc[at : at + _BLOCK_ROWS] for at in range(0, max(len(part), 1), _BLOCK_ROWS))

    def stations() -> Iterator[pd.DataFrame]:
        yield stations_named(source.stations, codes)

    tables = {"arrivals": arrivals(), "stations": stations(), "events": source.events()}
    write_folder(folder, tables, force=True, suffix=suffix)


def write_parquet(source: Source, folder: Path) -> None:
    write_csv(source, folder, ".parquet")
