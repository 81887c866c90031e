"""A bulletin as a folder of tables."""

from pathlib import Path

from relocate.bulletin import Bulletin, stations_named
from relocate.write.folder import clear
from ttengine.io.write import write_table


def write_csv(bulletin: Bulletin, folder: Path, suffix: str = ".csv") -> None:
    """Of the stations, those that the arrivals name."""
    named = stations_named(bulletin.stations, bulletin.arrivals["station"])
    tables = {"stations": named, "arrivals": bulletin.arrivals, "events": bulletin.events}
    clear(folder)
    for name, table in tables.items():
        write_table(table, folder / f"{name}{suffix}")


def write_parquet(bulletin: Bulletin, folder: Path) -> None:
    write_csv(bulletin, folder, ".parquet")
