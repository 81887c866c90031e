"""`relocate export`."""

from pathlib import Path

import click

from ttengine.base.commands import PATH, check_distinct, jobs_option, output_option, progress_bar, say, slashed


@click.command()
@click.argument("result", type=PATH)
@click.option("--model", "-m", required=True, metavar="M", help="ak135, iasp91, prem, a 1-D or 3-D file, or a bundle.")
@click.option("--cell", default=5.0, show_default=True, metavar="DEG", help="The width of a cell.")
@click.option(
    "--layers",
    metavar="KM,KM,...",
    callback=slashed,
    help="The bottom of each layer of cells.  [default: 15, to the core]",
)
@click.option("--region", metavar="W/E/S/N", callback=slashed, help="That the cells fill.  [default: the globe]")
@output_option("RAYS.h5", "The file to write.")
@jobs_option
def export(
    result: Path,
    model: str,
    cell: float,
    layers: tuple[float, ...] | None,
    region: tuple[float, ...] | None,
    output: Path,
    jobs: int | None,
) -> None:
    """Write a result's residuals, derivatives and rays for tomography.

    `ttengine model update`, `amplify` and `blend` read the file.
    """
    from relocate.runs.result import read_result
    from relocate.studies.tomography import ray_system
    from ttengine.tomography.cells import Cells

    check_distinct(output, model)
    cells = Cells.spaced(cell, layers, region)
    with progress_bar("rays") as progress:
        rays = ray_system(read_result(result), model, cells, jobs=jobs, progress=progress)
    rays.save(output)
    hit = rays.hits.any(axis=0).sum()
    say(f"{len(rays.row):,} rays through {hit:,} of {cells.size:,} cells, written to {output}")
