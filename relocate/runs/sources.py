"""Bulletins in blocks of bounded size, whatever their format."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from relocate.core.bulletin import ARRIVALS, EVENTS, conform, exclude
from relocate.read import Reading, read_stations
from relocate.read.files import stream
from relocate.read.tables import find_table, folder_tables
from ttengine.base.io.schema import Schema
from ttengine.base.io.table import table_blocks


class Unit(NamedTuple):
    """Events, then the arrivals that name them, in any order."""

    name: str
    events: Iterable[pd.DataFrame]
    arrivals: Iterable[pd.DataFrame]
    stations: pd.DataFrame


def units(paths: Iterable[Path], reading: Reading) -> Iterator[Unit]:
    """`paths` are as `relocate.read.expand` gives them."""
    for is_folder, group in itertools.groupby(paths, Path.is_dir):
        if is_folder:
            yield from map(_folder, group)
        else:
            for piece in stream(group, reading):
                yield Unit("the bulletins", [piece.events], [piece.arrivals], piece.stations)


def files_of(path: Path) -> list[Path]:
    """The files that an entry of `expand` stands for."""
    if not path.is_dir():
        return [path]
    return [table for name in ("events", "arrivals", "stations") if (table := find_table(path, name))]


def _folder(folder: Path) -> Unit:
    events, arrivals, stations = folder_tables(folder)
    return Unit(str(events), _blocks(events, EVENTS), _blocks(arrivals, ARRIVALS), read_stations(stations or ()))


def _blocks(path: Path, schema: Schema) -> Iterator[pd.DataFrame]:
    return (conform(exclude(*block), schema, str(path)) for block in table_blocks(path, schema))
