"""`relocate explain`."""

from pathlib import Path

import click

from relocate.cli import options
from ttengine.base.commands import PATH, say


@click.command()
@click.argument("result", type=PATH)
@click.argument("event_id")
@click.option("--all", "every_pick", is_flag=True, help="List every pick, not only those that weighed most.")
@click.option("--output", "-o", type=PATH, metavar="FILE.html", help="Also write the event's page.")
@click.option("--force", is_flag=True, help="Replace that file.")
def explain(result: Path, event_id: str, every_pick: bool, output: Path | None, force: bool) -> None:
    """Say why an event moved, and how far to trust it.

    RESULT is the folder of any finished run.
    """
    from relocate.report.story import Story
    from ttengine.base.errors import InputError

    if output:
        options.check_apart(output, result)
        if output.is_dir() or (output.exists() and not force):
            advice = "Name a file" if output.is_dir() else "Pass --force to replace it, or write to another name"
            raise InputError(f"{output}: it exists already. {advice}")
    story = Story.read(result, event_id)
    click.echo(story.text(every_pick))
    if output:
        say(f"Written to {story.page().save(output)}")
