"""`relocate posterior`."""

from pathlib import Path

import click

from relocate.cli.options import check_apart
from ttengine.base.commands import PATH, output_option, say
from ttengine.base.errors import InputError
from ttengine.base.region import checked_region, parse_numbers

result_argument = click.argument("result", type=PATH)
region_option = click.option("--region", metavar="W/E/S/N", help="In degrees.")
depth_option = click.option("--depth", metavar="MIN/MAX", help="In km.")


@click.group()
def posterior() -> None:
    """Draw and sum the posteriors of --method bayes, and fit its errors."""


@posterior.command()
@result_argument
@click.argument("event_id")
@output_option("FIGURE.png", "A .png, .pdf or .svg file.")
def plot(result: Path, event_id: str, output: Path) -> None:
    """Draw one event's posterior."""
    from relocate.methods.bayes.figures import posterior_figure
    from relocate.methods.bayes.posteriors import Posteriors
    from ttengine.plot.models import save

    save(posterior_figure(Posteriors(result)[event_id]), output)
    say(f"Written to {output}")


@posterior.command()
@result_argument
@region_option
@depth_option
@click.option("--spacing", type=click.FloatRange(1e-3, 1e4), metavar="KM", help="Of the cells.  [default: to suit]")
@click.option("--section", metavar="LAT/LON/LAT/LON", help="Also draw a section between these points.")
@click.option(
    "--width", type=click.FloatRange(1e-3, 2e4), default=50.0, show_default=True, metavar="KM", help="Of that section."
)
@output_option("FILE", "A .png, .pdf or .svg figure, or the 3-D grid as .nc.")
def density(
    result: Path, region: str, depth: str, spacing: float | None, section: str, width: float, output: Path
) -> None:
    """Sum all posteriors into a map and sections."""
    from relocate.methods.bayes.density import Profile, sum_posteriors
    from relocate.methods.bayes.figures import catalogue_figure
    from relocate.methods.bayes.posteriors import Posteriors
    from ttengine.plot.models import save

    posteriors, profile, as_grid = Posteriors(result), None, output.suffix.lower() == ".nc"
    if section and as_grid:
        raise InputError("--section is drawn in a figure, and not stored in a .nc file")
    if section:
        lat1, lon1, lat2, lon2 = parse_numbers("section", section, "LAT/LON/LAT/LON")
        profile = Profile((lat1, lon1, lat2, lon2), width, posteriors.sphere)
    catalogue = sum_posteriors(posteriors, *_volume(region, depth), spacing, profile)
    if as_grid:
        catalogue.write_netcdf(output)
    else:
        save(catalogue_figure(catalogue), output)
    say(f"{catalogue.events.sum():,.1f} of {len(posteriors):,} events are expected inside; written to {output}")


@posterior.command()
@result_argument
@region_option
@depth_option
@output_option("OUT.csv", "A row for each event.")
def probability(result: Path, region: str, depth: str, output: Path) -> None:
    """Give each event's probability of lying in a region or depth range."""
    from relocate.methods.bayes.posteriors import Posteriors
    from ttengine.base.io.write import write_table

    if not region and not depth:
        raise click.UsageError("give --region, --depth or both")
    check_apart(output, result)
    shares = Posteriors(result).probability(*_volume(region, depth))
    write_table(shares.round(5).reset_index().astype({"event_id": "str"}), output)
    say(f"{shares.sum():,.1f} of {shares.count():,} located events are expected inside; written to {output}")


@posterior.command()
@result_argument
@output_option("ERRORS.toml", "Settings for relocate run --config.")
def fit(result: Path, output: Path) -> None:
    """Fit an error model to the residuals of any method's result."""

    from relocate.methods.bayes.fit import fit_errors
    from relocate.runs.result import read_result
    from relocate.write.folder import toml_lines
    from ttengine.base.io.atomic import replacing

    check_apart(output, result)
    settings = {"method": "bayes", **fit_errors(read_result(result))}
    text = toml_lines(settings)
    with replacing(output) as temporary:
        temporary.write_text(text, "utf-8")
    say(f"{text}Written to {output}; use it as relocate run --config {output}")


def _volume(region: str, depth: str) -> tuple[tuple[float, float, float, float] | None, tuple[float, float] | None]:
    depths = None
    if depth:
        top, bottom = parse_numbers("depth", depth, "MIN/MAX")
        if not top < bottom:
            raise InputError(f"depth: MIN must be less than MAX, not {depth}")
        depths = top, bottom
    return checked_region(region) if region else None, depths
