"""A bulletin as a folder of tables."""

from pathlib import Path

from relocate.bulletin import Bulletin
from ttengine.io.write import write_table


def write_csv(bulletin: Bulletin, folder: Path, suffix: str = ".csv", stale: str = ".parquet") -> None:
    """Of the stations, those that the arrivals name."""
    named = bulletin.stations["station"].str.upper().isin(bulletin.arrivals["station"].drop_duplicates().str.upper())
    tables = {"stations": bulletin.stations[named], "arrivals": bulletin.arrivals, "events": bulletin.events}
    for name, table in tables.items():
        write_table(table, folder / f"{name}{suffix}")
        (folder / f"{name}{stale}").unlink(missing_ok=True)


def write_parquet(bulletin: Bulletin, folder: Path) -> None:
    write_csv(bulletin, folder, ".parquet", ".csv")
