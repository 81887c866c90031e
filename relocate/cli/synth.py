"""`relocate synth`."""

from pathlib import Path
from typing import Any

import click

from relocate.cli import options
from relocate.studies.synthetic.settings import Recipe
from ttengine.base import commands
from ttengine.base.errors import InputError


@click.command()
@commands.model_option
@options.stations_option
@commands.output_option("DIR", "The folder of the tables.")
@options.parquet_option
@commands.sphere_option
@commands.jobs_option
@options.force_option
@options.settings_options(Recipe)
def synth(
    model: str,
    stations: tuple[Path, ...],
    output: Path,
    parquet: bool,
    sphere: bool,
    jobs: int | None,
    force: bool,
    **settings: Any,
) -> None:
    """Make a synthetic global catalogue, with its truth.

    Events lie along plate boundaries and in slabs. Without --stations, 4,000 synthetic ones record them.
    """
    from relocate.read import read_stations
    from relocate.studies.synthetic.catalogue import write_catalogue
    from relocate.write.folder import TABLES, check_free
    from ttengine.loading import load

    recipe = options.chosen_settings(Recipe, **settings)
    check_free(output, force, (*TABLES, "truth"), with_settings=False)
    predictor = load(model, sphere=sphere)
    network = None
    if stations:
        network = read_stations(stations).drop_duplicates("station").drop(columns=["start", "end"], errors="ignore")
        if network.empty:
            raise InputError(f"{stations[0]}: it holds no station")
    with commands.progress_bar("events") as progress:
        suffix = ".parquet" if parquet else ".csv"
        count = write_catalogue(
            output, predictor, recipe, network, suffix=suffix, force=force, jobs=jobs, progress=progress
        )
    commands.say(f"{recipe.events:,} synthetic events with {count:,} arrivals in {predictor.name}, written to {output}")
