"""`relocate cluster`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from relocate.cli.options import bulletin_argument, chosen_settings, force_option, settings_options, stations_option
from relocate.methods.cluster.settings import ClusterAnalysis
from ttengine.base.commands import PATH, check_distinct, model_option, output_option, say, sphere_option


@click.command()
@bulletin_argument
@stations_option
@model_option
@click.option("--local-model", metavar="M", help="The model for stations within --local-km.  [default: --model]")
@click.option("--known", type=PATH, metavar="TRUTH.csv", help="Events whose place is known, to calibrate on.")
@output_option("DIR", "The folder of the result.")
@sphere_option
@force_option
@settings_options(ClusterAnalysis)
def cluster(
    bulletins: tuple[str, ...],
    stations: tuple[Path, ...],
    model: str,
    local_model: str | None,
    known: Path | None,
    output: Path,
    sphere: bool,
    force: bool,
    **flags: Any,
) -> None:
    """Locate events together: HDC-RCA, or station terms."""
    from relocate.read import read_bulletin
    from relocate.report.run import named_input
    from relocate.runs.cluster import locate_cluster
    from relocate.write.folder import FURTHER_TABLES, TABLES, check_free
    from ttengine.loading import load

    settings = chosen_settings(ClusterAnalysis, **flags)
    check_distinct(output, *bulletins)
    check_free(output, force, TABLES + FURTHER_TABLES["cluster"])
    predictor = load(model, sphere=sphere)
    bulletin = read_bulletin(*bulletins, stations=stations)
    result = locate_cluster(bulletin, predictor, settings, known=known, local_model=local_model)
    replace(result, settings={**result.settings, **named_input(bulletins, stations)}).write(output, force=force)
    say(f"{result.summary()}\nRelocated in {predictor.name}; written to {output}")
