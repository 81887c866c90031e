"""`relocate dd`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from relocate.cli.options import chosen_settings, force_option, settings_options, stations_option
from relocate.methods.dd.settings import DoubleDifference
from ttengine.base.commands import PATH, check_distinct, jobs_option, output_option, progress_bar, say, sphere_option

if TYPE_CHECKING:
    from relocate.core.bulletin import Bulletin

hypodd_option = click.option("--hypodd", is_flag=True, help="Also write hypoDD's files, into DIR/hypodd.")


@click.command()
@click.argument("bulletins", nargs=-1, metavar="BULLETIN...")
@stations_option
@click.option("--model", "-m", metavar="M", help="ak135, iasp91, prem, a 1-D or 3-D model file, or a bundle.")
@click.option("--cc", type=PATH, metavar="FILE", help="Correlation times: dt.cc, a table, or the folder of correlate.")
@click.option("--ct", type=PATH, metavar="FILE", help="Catalogue differential times, in place of pairing the picks.")
@click.option(
    "--control",
    multiple=True,
    type=PATH,
    metavar="FILE",
    help="hypoDD.inp or ph2dt.inp; may be repeated. It gives the settings, files and model that are not given here.",
)
@output_option("DIR", "The folder of the result.")
@hypodd_option
@sphere_option
@jobs_option
@force_option
@settings_options(DoubleDifference)
def dd(
    bulletins: tuple[str | Path, ...],
    stations: tuple[Path, ...],
    model: str | None,
    cc: Path | None,
    ct: Path | None,
    control: tuple[Path, ...],
    output: Path,
    hypodd: bool,
    sphere: bool,
    jobs: int | None,
    force: bool,
    **flags: Any,
) -> None:
    """Sharpen clusters of events by double difference."""
    from relocate.cli.options import read_config
    from relocate.methods.dd.control import read_controls
    from relocate.read import read_bulletin
    from relocate.report.run import named_input
    from relocate.runs.dd import double_difference
    from relocate.write.folder import FURTHER_TABLES, TABLES, check_free
    from relocate.write.hypodd import FOLDER, write_hypodd
    from ttengine.loading import load

    told = read_controls(control)
    saved = read_config(flags["config"]) if flags["config"] else {}
    flags |= {key: value for key, value in told.settings.items() if flags[key] is None and key not in saved}
    settings = chosen_settings(DoubleDifference, **flags)
    if not bulletins:  # the control file's catalogue times belong to its own events
        ct = ct or told.find("ct")
        bulletins = tuple(filter(None, [told.find("bulletin")]))
    stations, cc = stations or tuple(filter(None, [told.find("stations")])), cc or told.find("cc")
    earth = model or told.model
    if not bulletins or earth is None:
        raise click.UsageError(f"Give {'--model' if bulletins else 'a BULLETIN'}, or a --control file that has one.")
    check_distinct(output, *bulletins, cc, ct)
    check_free(output, force, TABLES + FURTHER_TABLES["dd"])
    predictor = load(earth, sphere=sphere)
    bulletin = _only(read_bulletin(*bulletins, stations=stations), told.event_ids)
    if not len(bulletin.arrivals):
        ct = ct or told.find("ct")
    with progress_bar("events") as progress:
        result = double_difference(bulletin, predictor, settings, cc=cc, ct=ct, jobs=jobs, progress=progress)
    if hypodd or control or (output / FOLDER / "hypoDD.reloc").exists():  # an earlier run's must not outlive it
        write_hypodd(result, output / FOLDER)
    replace(result, settings={**result.settings, **named_input(bulletins, stations)}).write(output, force=force)
    say(f"{result.summary()}\nRelocated in {predictor.name}; written to {output}")


def _only(bulletin: "Bulletin", ids: list[str]) -> "Bulletin":
    from relocate.core.bulletin import among, exclude

    others = bulletin.events.index[~among(bulletin.events["event_id"], ids)] if ids else []
    return replace(bulletin, events=exclude(bulletin.events, dict.fromkeys(others, "not listed in the control file")))
