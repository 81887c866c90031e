"""`relocate run`."""

from pathlib import Path
from typing import Any

import click

from relocate.cli import options
from relocate.cli.grouped import Grouped
from ttengine.base import commands


@click.command(cls=Grouped)
@options.bulletin_argument
@options.stations_option
@commands.model_option
@commands.output_option("DIR", "The folder of the result.")
@click.option("--event", "events", multiple=True, metavar="ID", help="Relocate only this event; may be repeated.")
@options.author_option
@click.option("--corrections", type=commands.PATH, metavar="FILE", help="Station corrections to take off the picks.")
@commands.sphere_option
@commands.jobs_option
@commands.scheduler_option
@options.parquet_option
@options.force_option
@options.method_options
def run(model: str, output: Path, sphere: bool, corrections: Path | None, **flags: Any) -> None:
    """Relocate the events of one or more bulletins.

    If a run is cut short, the same command goes on where it stopped.
    """
    from relocate.runs.job import Job
    from relocate.select.corrections import read_corrections
    from ttengine.loading import load

    own = {
        key: flags.pop(key)
        for key in ("bulletins", "stations", "author", "events", "jobs", "scheduler", "parquet", "force")
    }
    method = options.chosen_method(**flags)
    commands.check_distinct(output, *own["bulletins"])
    predictor, patches = load(model, sphere=sphere), read_corrections(corrections) if corrections else None
    with commands.progress_bar("events") as progress:
        summary = Job(
            predictor=predictor, method=method, corrections=patches, folder=output, progress=progress, **own
        ).run()
    commands.say(f"{summary}\nRelocated in {predictor.name}; written to {output}")
