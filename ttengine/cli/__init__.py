"""The `ttengine` command."""

import click

from ttengine import __version__
from ttengine.base.commands import Program, commands_in


@click.group(cls=Program, commands=commands_in(__name__))
@click.version_option(__version__)
def main() -> None:
    """Seismic travel times in 1-D and 3-D Earth models."""
