"""`relocate convert`, with flat memory: the input passes through a temporary folder, as it does in a run."""

import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from relocate.core.stations import StationIndex
from relocate.read import PlacedStations, Reading, read_stations
from relocate.read.result import read_settings
from relocate.runs.sources import units
from relocate.runs.spool import Spool
from relocate.write.formats import write_source
from relocate.write.source import Source
from ttengine.base.errors import InputError


def convert_bulletins(
    paths: Sequence[Path], stations: Sequence[Path], author: str | None, output: Path, format: str, force: bool
) -> tuple[int, int]:
    """`paths` are as `expand` gives them. Returns the numbers of events and arrivals."""
    listed, settings = read_stations(stations), dict[str, Any]()
    with suppress(InputError):  # it is no result
        settings = read_settings(paths[0]) if len(paths) == 1 else {}
    with tempfile.TemporaryDirectory(prefix="relocate-") as folder:
        spool = Spool(Path(folder))
        for unit in units(paths, Reading(author)):
            spool.add(unit)
        spool.close(listed)
        source = Source(spool.stations, spool.events, spool.arrivals, spool.chunks, settings)
        placed = PlacedStations(StationIndex(source.stations))
        for arrivals in spool.arrivals():
            placed.add(arrivals)
        placed.report()
        write_source(source, output, format, force)
    return spool.n_events, spool.n_arrivals
