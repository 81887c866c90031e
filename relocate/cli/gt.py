"""`relocate gt`."""

from pathlib import Path
from typing import Any

import click

from relocate.cli.grouped import Grouped
from relocate.cli.options import bulletin_argument, chosen_method, force_option, method_options, stations_option
from ttengine.base.commands import PATH, check_distinct, jobs_option, output_option, progress_bar, say, sphere_option
from ttengine.base.errors import InputError

_COUNT = click.IntRange(min=0)


def _sizes(context: click.Context, parameter: click.Parameter, text: str) -> list[int]:
    return [click.IntRange(min=1)(word, parameter, context) for word in text.replace(",", " ").split()]


@click.command(cls=Grouped)
@bulletin_argument
@stations_option
@click.option("--truth", type=PATH, metavar="TRUTH.csv", help="Known hypocentres; else only halves are compared.")
@click.option(
    "--model", "-m", "models", required=True, multiple=True, metavar="M", help="Repeat it; the first is the baseline."
)
@click.option(
    "--corrections", multiple=True, metavar="FILE", help="Also test the first model with these station corrections."
)
@output_option("DIR", "The folder for the tables and the report.")
@click.option(
    "--select",
    type=click.Choice(["all", "paper"]),
    default="all",
    show_default=True,
    help="Which events count: all that can be located, or those that Amaru (2007) would select.",
)
@click.option(
    "--subset-sizes",
    default="8,16,32",
    show_default=True,
    callback=_sizes,
    metavar="N,...",
    help="Stations in a subset.",
)
@click.option("--subset-draws", default=10, show_default=True, type=_COUNT, metavar="N", help="Of each size and event.")
@click.option(
    "--draw-seed", default=0, show_default=True, type=_COUNT, metavar="N", help="Of starts, subsets and bootstrap."
)
@sphere_option
@jobs_option
@force_option
@method_options
def gt(
    bulletins: tuple[str, ...],
    stations: tuple[Path, ...],
    truth: Path | None,
    models: tuple[str, ...],
    corrections: tuple[str, ...],
    output: Path,
    force: bool,
    **options: Any,
) -> None:
    """Test models against ground truth, and by halves of the stations: which locates better?"""
    from relocate.read import read_bulletin
    from relocate.select.corrections import read_corrections
    from relocate.studies.truth.evaluation import evaluate_models
    from relocate.studies.truth.report import comparison_rows, headline
    from relocate.write.folder import GT_TABLES, check_free

    design = {
        key: options.pop(key) for key in ("select", "subset_sizes", "subset_draws", "draw_seed", "sphere", "jobs")
    }
    method = chosen_method(**options)
    for given in (models, corrections):
        if twice := [name for name in given if given.count(name) > 1]:
            raise InputError(f"{twice[0]} is given twice")
    check_distinct(output, *bulletins)
    for name in GT_TABLES:
        check_distinct(output / f"{name}.csv", *([truth] if truth else []), *corrections)
    check_free(output, force, GT_TABLES)
    tables = {name: read_corrections(name) for name in corrections}
    bulletin = read_bulletin(*bulletins, stations=stations)
    with progress_bar("models") as progress:
        named = {name: name for name in models}
        test = evaluate_models(bulletin, truth, named, method, corrections=tables, progress=progress, **design)
    test.write(output, force=force)
    say(headline(test))
    for table in (test.summary, test.agreement):
        if len(table):
            say(table.to_string(index=False, float_format="{:.2f}".format, na_rep=""))
    for model, measure, _, _, difference, limits, verdict in comparison_rows(test):
        if model:
            say(f"{model} minus {models[0]}:")
        say(f"  {measure:<32}{difference:>7}  {verdict}" + f" (95%: {limits})" * (limits != "–"))
    say(f"Written to {output}; see {output / 'report.html'}")
