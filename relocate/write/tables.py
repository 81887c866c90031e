"""A bulletin as a folder of tables."""

from pathlib import Path

from relocate.bulletin import Bulletin, stations_named
from ttengine.io.write import write_table


def write_csv(bulletin: Bulletin, folder: Path, suffix: str = ".csv", stale: str = ".parquet") -> None:
    """Of the stations, those that the arrivals name."""
    named = stations_named(bulletin.stations, bulletin.arrivals["station"])
    tables = {"stations": named, "arrivals": bulletin.arrivals, "events": bulletin.events}
    for name, table in tables.items():
        write_table(table, folder / f"{name}{suffix}")
        (folder / f"{name}{stale}").unlink(missing_ok=True)


def write_parquet(bulletin: Bulletin, folder: Path) -> None:
    write_csv(bulletin, folder, ".parquet", ".csv")
