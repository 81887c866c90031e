"""`relocate run`."""

from pathlib import Path
from typing import Any

import click

from relocate.cli.options import bulletin_argument, chosen_method, force_option, method_options, stations_option
from ttengine.cli.common import (
    check_distinct,
    jobs_option,
    model_option,
    output_option,
    progress_bar,
    say,
    sphere_option,
)


@click.command()
@bulletin_argument
@stations_option
@model_option
@output_option("DIR", "The folder of the result.")
@sphere_option
@jobs_option
@force_option
@method_options
def run(
    bulletins: tuple[str, ...],
    stations: tuple[Path, ...],
    model: str,
    output: Path,
    sphere: bool,
    jobs: int | None,
    force: bool,
    **settings: Any,
) -> None:
    """Relocate the events of one or more bulletins."""
    from relocate import pipeline
    from relocate.read import read_bulletin
    from relocate.write.folder import check_free
    from ttengine.loading import load

    method = chosen_method(**settings)
    check_distinct(output, *bulletins)
    check_free(output, force)
    predictor = load(model, sphere=sphere)
    bulletin = read_bulletin(*bulletins, stations=stations)
    with progress_bar("events") as progress:
        result = pipeline.run(bulletin, predictor, method, jobs=jobs, progress=progress)
    result.write(output, force=force)
    say(f"{result.summary()}\nRelocated in {predictor.name}; written to {output}")
