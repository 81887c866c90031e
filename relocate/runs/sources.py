"""Bulletins in blocks of bounded size, whatever their format."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from relocate.read import Reading, read_stations
from relocate.read.files import parts
from relocate.read.tables import Tables


class Unit(NamedTuple):
    """Events, then the arrivals that name them, in any order."""

    name: str
    events: Iterable[pd.DataFrame]
    arrivals: Iterable[pd.DataFrame]
    stations: pd.DataFrame


def units(paths: Iterable[Path], reading: Reading) -> Iterator[Unit]:
    """`paths` are as `relocate.read.expand` gives them."""
    for part in parts(paths, reading):
        if isinstance(part, Tables):
            yield Unit(part.name, part.event_blocks(), part.arrival_blocks(), read_stations(part.stations))
        else:
            yield Unit("the bulletins", [part.events], [part.arrivals], part.stations)
    reading.report()


def files_of(path: Path) -> list[Path]:
    """The files that an entry of `expand` stands for."""
    if not path.is_dir():
        return [path]
    tables = Tables.of_folder(path)
    return [*tables.events, *tables.arrivals, *tables.stations]
