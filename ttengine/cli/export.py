"""`ttengine export`."""

from pathlib import Path
from typing import Any

import click

from ttengine.base.commands import PATH, jobs_option, output_option, progress_bar, say


@click.command()
@click.argument("store", type=PATH)
@click.option("--format", required=True, type=click.Choice(["nonlinloc", "netcdf"]), help="Of the files.")
@output_option("DIR", "The folder for a file of each station and phase.")
@jobs_option
@click.option("--force", is_flag=True, help="Replace files that exist.")
def export(store: Path, output: Path, **options: Any) -> None:
    """Write a store's travel times for other programs."""
    from ttengine.grids.export import export_grids

    with progress_bar("grids") as progress:
        files = export_grids(store, output, progress=progress, **options)
    say(f"{len(files)} files written to {output}")
