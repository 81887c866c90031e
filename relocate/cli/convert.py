"""`relocate convert`."""

from pathlib import Path

import click

from relocate.cli.options import author_option, bulletin_argument, stations_option
from relocate.write.formats import WRITERS
from ttengine.base.commands import check_distinct, output_option, say


@click.command()
@bulletin_argument
@stations_option
@click.option("--format", "-f", "name", required=True, type=click.Choice(list(WRITERS)), help="What to write.")
@output_option("PATH", "A folder for tables and parquet, else a file.")
@author_option
@click.option("--force", is_flag=True, help="Replace what is there.")
def convert(
    bulletins: tuple[str, ...], stations: tuple[Path, ...], name: str, output: Path, author: str | None, force: bool
) -> None:
    """Write bulletins, or a result, in another format."""
    from relocate.read import expand
    from relocate.runs.convert import convert_bulletins
    from relocate.write.formats import check_target

    paths = expand(bulletins)
    check_distinct(output, *paths, *stations)
    check_target(output, name, force)
    events, arrivals = convert_bulletins(paths, stations, author, output, name, force)
    say(f"Read {events:,} events and {arrivals:,} arrivals; written to {output}")
