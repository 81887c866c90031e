"""`relocate report`."""

from pathlib import Path

import click

from ttengine.base.commands import PATH, say


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option(
    "--model", "-m", metavar="M", help="The model to draw in the depth sections.  [default: the run's, if built in]"
)
def report(folder: Path, model: str | None) -> None:
    """Write a result's report.html and figures anew."""
    from relocate.read.result import read_settings
    from relocate.report.run import write_report
    from ttengine.loading import load
    from ttengine.model.radial_files import BUILT_IN

    settings = read_settings(folder)
    model = model or next((name for name in BUILT_IN if name == settings.get("model")), None)
    predictor = load(model, sphere=settings.get("sphere") is True) if model else None
    say(f"Written to {write_report(folder, predictor)}")
