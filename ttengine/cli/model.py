"""`ttengine model`."""

from pathlib import Path
from typing import Any

import click

from ttengine.cli.common import check_distinct, output_option, say


@click.group()
def model() -> None:
    """Build and inspect Earth models."""


@model.command()
@click.argument("files", nargs=-1, metavar="[FILE]...")
@click.option(
    "--reference",
    metavar="R",
    help="1-D model: a built-in name, or a .tvel or .nd file.  [default: the file's own, else ak135]",
)
@click.option("--crust", metavar="C", help="The folder of CRUST1.0.")
@click.option("--topography", metavar="T", help="A netCDF map of heights.")
@click.option("--vp", metavar="NAME", help="The variable that holds P, if its name does not tell.")
@click.option("--vs", metavar="NAME", help="The variable that holds S, if its name does not tell.")
@click.option(
    "--units",
    type=click.Choice(["km/s", "m/s", "percent", "fraction"]),
    help="Of the variables, if the file does not tell.",
)
@output_option("earth.h5", "The bundle to write.")
def build(files: tuple[str, ...], output: Path, **options: Any) -> None:
    """Bundle 3-D files, a crust and topography into one model.

    Where files overlap, a regional one replaces a global one, and a later one an earlier.
    """
    from ttengine.model.build import build_model

    check_distinct(output, *files, options["reference"], options["topography"])
    earth = build_model(*files, **options)
    earth.save(output)
    say(f"{earth.name}, written to {output}")


@model.command()
@click.argument("name", metavar="MODEL")
def info(name: str) -> None:
    """Say what a model holds and what was assumed."""
    from ttengine.model.build import build_model
    from ttengine.model.describe import describe

    click.echo(describe(build_model(name)))
