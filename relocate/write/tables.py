"""A bulletin as a folder of tables."""

from pathlib import Path

from relocate.core.bulletin import Bulletin, stations_named
from relocate.write.folder import write_folder


def write_csv(bulletin: Bulletin, folder: Path, suffix: str = ".csv") -> None:
    """Of the stations, those that the arrivals name. `check_target` has passed the folder."""
    named = stations_named(bulletin.stations, bulletin.arrivals["station"])
    tables = {"stations": named, "arrivals": bulletin.arrivals, "events": bulletin.events}
    write_folder(folder, tables, force=True, suffix=suffix)


def write_parquet(bulletin: Bulletin, folder: Path) -> None:
    write_csv(bulletin, folder, ".parquet")
