"""`relocate learn`."""

from pathlib import Path
from typing import Any

import click

from relocate.cli import options
from ttengine.base import commands


@click.command()
@options.bulletin_argument
@options.stations_option
@commands.model_option
@commands.output_option("LEARNED.h5", "The model to write. The page of evidence goes beside it.")
@click.option("--known", type=commands.PATH, metavar="TRUTH.csv", help="Known hypocentres, which anchor the rest.")
@options.author_option
@commands.sphere_option
@commands.jobs_option
@commands.scheduler_option
@options.force_option
def learn(bulletins: tuple[str, ...], stations: tuple[Path, ...], model: str, output: Path, **flags: Any) -> None:
    """Learn speeds, station terms and errors from a bulletin.

    Only what events kept aside bear out is kept. If it is cut short, the same command goes on from its last round.
    """
    from relocate.studies.learn.job import learn_from_files, page_of

    for path in (output, page_of(output)):
        commands.check_distinct(path, model, *bulletins, *stations, *([flags["known"]] if flags["known"] else []))
    with commands.progress_bar("events, over all passes") as progress:
        learned = learn_from_files(bulletins, stations, model, output, progress=progress, **flags)
    commands.say(f"{learned.summary()}\nWritten to {output}; see {page_of(output)}")
