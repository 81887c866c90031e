"""From files to a `Bulletin`."""

from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path

from relocate.bulletin import Bulletin, stack
from relocate.read.tables import check_unique, read_folder, read_station_table
from ttengine.errors import InputError

Source = str | PathLike[str]


def read_bulletin(*sources: Source, stations: Source | Iterable[Source] = ()) -> Bulletin:
    """Bulletins in any format that we read, as one. `stations` are lists that come before the bulletins' own."""
    if not sources:
        raise InputError("no bulletin was given")
    for source in sources:
        if not Path(source).is_dir():
            raise InputError(f"{source}: no such folder")
    bulletin = Bulletin.join([read_folder(Path(source)) for source in sources])
    check_unique(bulletin.events["event_id"], ", ".join(map(str, sources)))
    lists = [
        read_station_table(Path(path)) for path in ([stations] if isinstance(stations, str | PathLike) else stations)
    ]
    return replace(bulletin, stations=stack([*lists, bulletin.stations]))
