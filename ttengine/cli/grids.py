"""`ttengine grids`."""

from pathlib import Path
from typing import Any

import click

from ttengine.base.commands import (
    PATH,
    check_distinct,
    jobs_option,
    model_option,
    output_option,
    progress_bar,
    say,
    scheduler_option,
    slashed,
    sphere_option,
)


@click.command()
@click.argument("stations", type=PATH, nargs=-1, required=True)
@model_option
@click.option("--region", required=True, metavar="W/E/S/N", callback=slashed, help="Where sources may lie, in degrees.")
@click.option("--depth", "depth_km", required=True, metavar="MIN/MAX", callback=slashed, help="Of the sources, in km.")
@click.option("--spacing", "spacing_km", required=True, type=float, metavar="KM", help="Between nodes.")
@click.option("--phases", default="P,S", show_default=True, metavar="LIST", help="P and S are the first arrivals.")
@click.option(
    "--solver",
    type=click.Choice(["ttengine", "pykonal"]),
    default="ttengine",
    show_default=True,
    help="For first arrivals at nearby stations.",
)
@output_option("grids.h5", "The store to write, or to add to.")
@sphere_option
@jobs_option
@scheduler_option
@click.option("--force", is_flag=True, help="Replace the store instead of adding to it.")
def grids(stations: tuple[Path, ...], model: str, output: Path, **options: Any) -> None:
    """Precompute travel times between stations and a region.

    Every locator takes the store as its --model. Run the same command again to resume, or with more stations or
    phases to add them.
    """
    from ttengine.grids.make import make_grids

    check_distinct(output, model, *stations)
    with progress_bar("grids") as progress:
        store = make_grids(stations, model, output, progress=progress, **options)
    say(f"{len(store.contents.grids)} {store.name}, in {output}")
