"""`relocate merge`."""

from pathlib import Path
from typing import Any

import click

from relocate.cli import options
from relocate.runs.merge_settings import MergeRules
from ttengine.base.commands import check_distinct, output_option, say


@click.command()
@options.bulletin_argument
@options.stations_option
@output_option("DIR", "The folder of the merged tables.")
@options.force_option
@options.settings_options(MergeRules)
def merge(bulletins: tuple[str, ...], stations: tuple[Path, ...], output: Path, force: bool, **settings: Any) -> None:
    """Merge bulletins that report the same events.

    Each BULLETIN is one source: a file, a folder, or a glob in quotes. An event keeps the hypocentre of the first
    source that has it, and gets the picks of all.
    """
    from relocate.runs.merge import merge_bulletins

    rules = options.chosen_settings(MergeRules, **settings)
    check_distinct(output, *bulletins)
    counts = merge_bulletins(bulletins, stations, rules, output, force)
    say(f"{counts['events']:,} events; {counts['matched']:,} more were merged into them (see matches.csv)")
    say(f"{counts['arrivals']:,} arrivals, {counts['duplicates']:,} marked as duplicates; written to {output}")
