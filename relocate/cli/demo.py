"""`relocate demo`."""

from pathlib import Path

import click

from relocate.cli.options import force_option
from ttengine.base.commands import PATH


@click.command()
@click.option(
    "--output", "-o", type=PATH, metavar="DIR", help="Where to write.  [default: a new folder, demo or demo-N]"
)
@force_option
def demo(output: Path | None, force: bool) -> None:
    """Relocate a synthetic subduction zone in 1-D and 3-D, and a real earthquake."""
    from itertools import count

    from relocate.studies.demo import demo_lines

    names = (Path("demo" if number == 1 else f"demo-{number}") for number in count(1))
    for line in demo_lines(output or next(name for name in names if force or not name.exists()), force):
        click.echo(line)
