"""The `ttengine` command."""

import click

from ttengine import __version__
from ttengine.cli.common import Program
from ttengine.cli.model import model
from ttengine.cli.times import times


@click.group(cls=Program, commands=[times, model])
@click.version_option(__version__)
def main() -> None:
    """Seismic travel times in 1-D and 3-D Earth models."""
