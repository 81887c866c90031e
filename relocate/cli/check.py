"""`relocate check`."""

from pathlib import Path
from typing import Any

import click

from relocate.cli.grouped import Grouped
from relocate.cli.options import author_option, bulletin_argument, chosen_method, method_options, stations_option


@click.command(cls=Grouped)
@bulletin_argument
@stations_option
@author_option
@method_options
def check(bulletins: tuple[str, ...], stations: tuple[Path, ...], author: str | None, **settings: Any) -> None:
    """Say what is understood in bulletins, and what a run would leave out and why. Nothing is located."""
    from relocate.runs.survey import survey

    click.echo(survey(bulletins, stations, chosen_method(**settings), author))
