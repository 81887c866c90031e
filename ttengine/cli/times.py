"""`ttengine times`."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ttengine.base.commands import PATH, check_distinct, model_option, output_option, progress_bar, say, sphere_option

if TYPE_CHECKING:
    import pandas as pd


@click.command()
@click.argument("pairs", type=PATH)
@model_option
@sphere_option
@output_option("OUT.csv", "The pairs with their times, as CSV or .parquet.")
def times(pairs: Path, model: str, sphere: bool, output: Path) -> None:
    """Travel times for a table of sources, stations and phases.

    PAIRS has the columns source_lat, source_lon, source_depth_km, station_lat, station_lon and phase, and
    may have station_elevation_m.
    """
    from ttengine.base.io.write import write_table
    from ttengine.loading import load
    from ttengine.pairs import timed_blocks

    check_distinct(output, model)
    counts: Counter[str] = Counter()
    predictor = load(model, sphere=sphere)

    def counted() -> "Iterator[pd.DataFrame]":
        with progress_bar("pairs") as progress:
            for frame in timed_blocks(pairs, predictor):
                counts.update(
                    frame["status"].str.replace(r".*, line \d+:.*", "bad row", regex=True).value_counts().to_dict()
                )
                progress(counts.total(), None)
                yield frame

    write_table(counted(), output)
    say(f"{counts.total():,} pairs in {predictor.name}, written to {output}")
    for status, count in counts.most_common():
        say(f"{count:>11,}  {status}")
