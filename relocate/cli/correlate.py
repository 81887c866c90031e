"""`relocate correlate`."""

from pathlib import Path
from typing import Any

import click

from relocate.cli.dd import hypodd_option
from relocate.cli.options import bulletin_argument, chosen_settings, force_option, settings_options, stations_option
from relocate.studies.correlation.settings import Correlation
from ttengine.base.commands import PATH, check_distinct, jobs_option, output_option, progress_bar, say, sphere_option


@click.command()
@bulletin_argument
@stations_option
@click.option(
    "--waveforms",
    "-w",
    multiple=True,
    required=True,
    type=PATH,
    metavar="PATH",
    help="A file, a folder of files, or an SDS archive; may be repeated.",
)
@click.option("--model", "-m", metavar="M", help="Predict the times of missing picks in this model.")
@output_option("DIR", "The folder to write; `relocate dd --cc` takes it.")
@hypodd_option
@sphere_option
@jobs_option
@force_option
@settings_options(Correlation)
def correlate(
    bulletins: tuple[str, ...],
    stations: tuple[Path, ...],
    waveforms: tuple[Path, ...],
    model: str | None,
    output: Path,
    hypodd: bool,
    sphere: bool,
    jobs: int | None,
    force: bool,
    **flags: Any,
) -> None:
    """Measure differential times and similarities from waveforms."""
    from relocate.read import read_bulletin
    from relocate.studies.correlation.correlate import correlate as measure
    from relocate.write.folder import FURTHER_TABLES, check_free
    from relocate.write.hypodd import FOLDER, write_inputs

    settings = chosen_settings(Correlation, **flags)
    check_distinct(output, *bulletins, *waveforms)
    check_free(output, force, FURTHER_TABLES["correlate"])
    bulletin = read_bulletin(*bulletins, stations=stations)
    with progress_bar("stations and phases") as progress:
        found = measure(bulletin, waveforms, settings, model=model, sphere=sphere, jobs=jobs, progress=progress)
    if hypodd or (force and (output / FOLDER / "dt.cc").exists()):  # an earlier run's must not outlive it
        write_inputs(bulletin, found.times.assign(kind="cc", weight=found.times["coefficient"]), output / FOLDER)
    found.write(output, force=force)
    say(f"{found.summary()}\nWritten to {output}")
