"""`relocate synth`."""

from pathlib import Path
from typing import Any

import click

from relocate.cli import options
from relocate.synthetic.recipe import Recipe
from ttengine.cli import common
from ttengine.errors import InputError


@click.command()
@common.model_option
@options.stations_option
@common.output_option("DIR", "The folder of the tables.")
@options.parquet_option
@common.sphere_option
@common.jobs_option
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
    from relocate.synthetic.catalogue import write_catalogue
    from relocate.write.folder import check_free, clear
    from ttengine.loading import load

    recipe = options.chosen_settings(Recipe, **settings)
    check_free(output, force)
    predictor = load(model, sphere=sphere)
    network = None
    if stations:
        network = read_stations(stations).drop_duplicates("station").drop(columns=["start", "end"], errors="ignore")
        if network.empty:
            raise InputError(f"{stations[0]}: it holds no station")
    clear(output)
    with common.progress_bar("events") as progress:
        suffix = ".parquet" if parquet else ".csv"
        count = write_catalogue(output, predictor, recipe, network, suffix=suffix, jobs=jobs, progress=progress)
    common.say(f"{recipe.events:,} synthetic events with {count:,} arrivals in {predictor.name}, written to {output}")
