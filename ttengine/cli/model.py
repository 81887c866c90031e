"""`ttengine model`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ttengine.base.commands import PATH, check_distinct, output_option, say, slashed

if TYPE_CHECKING:
    from ttengine.model.earth import EarthModel

WAVE = click.Choice(["P", "S"])
model_argument = click.argument("name", metavar="MODEL")
rays_argument = click.argument("rays", type=PATH, metavar="RAYS.h5")
bundle_option = output_option("earth.h5", "The bundle to write.")


def _numbers(flag: str, shape: str, text: str) -> Callable[[Any], Any]:
    return click.option(flag, metavar=shape, callback=slashed, help=text)


def _loaded(output: Path, *names: str, also: Path | None = None) -> list["EarthModel"]:
    from ttengine.model.build import build_model

    check_distinct(output, *names, also)
    return [build_model(name) for name in names]


def _save(earth: "EarthModel", output: Path, *old: "EarthModel") -> None:
    """Write a bundle, and say what was done to make it from the old models."""
    earth.save(output)
    for remark in earth.remarks if old else ():
        if not any(remark in part.remarks for part in old):
            say(remark)
    say(f"{earth.name}, written to {output}")


@click.group()
def model() -> None:
    """Build, combine, inspect and update Earth models."""


@model.command()
@click.argument("files", nargs=-1, metavar="[FILE]...")
@click.option(
    "--reference",
    metavar="R",
    help="1-D model: a built-in name, or a .tvel or .nd file.  [default: the file's own, else ak135]",
)
@click.option("--crust", metavar="C", help="The folder of CRUST1.0, litho1.0, or a GeoTess file.")
@click.option("--topography", metavar="T", help="A netCDF map of heights.")
@click.option("--vp", metavar="NAME", help="The variable or column that holds P, if its name does not tell.")
@click.option("--vs", metavar="NAME", help="The variable or column that holds S, if its name does not tell.")
@click.option("--wave", type=WAVE, help="Of a file with one quantity, if it does not tell.")
@click.option(
    "--units",
    type=click.Choice(["km/s", "m/s", "percent", "fraction"]),
    help="Of the variables, if the file does not tell.",
)
@_numbers("--origin", "LAT/LON", "Of a SIMULPS, tomoDD or unprojected NonLinLoc grid; east is positive.")
@click.option(
    "--rotation", default=0.0, metavar="DEG", help="Of such a grid, as its own program's control file has it."
)
@bundle_option
def build(files: tuple[str, ...], output: Path, **options: Any) -> None:
    """Bundle 3-D files, a crust and topography into one model.

    A FILE is netCDF, GeoCSV, a table, spherical harmonics, NonLinLoc, SIMULPS, tomoDD, GeoTess, RSTT, LLNL-G3D's
    folder, a 1-D model, a bundle or litho1.0. Where files overlap, a regional one replaces a global one, and a later
    one an earlier.
    """
    from ttengine.model.build import build_model

    check_distinct(output, *files, options["reference"], options["topography"])
    _save(build_model(*files, **options), output)


@model.command()
@model_argument
def info(name: str) -> None:
    """Say what a model or a store of grids holds, and what was assumed."""
    from ttengine.grids.describe import describe_store
    from ttengine.grids.file import is_store
    from ttengine.model.build import assemble
    from ttengine.model.describe import describe
    from ttengine.model.formats.hints import Hints

    click.echo(describe_store(Path(name)) if is_store(name) else describe(assemble([name], Hints())[0]))


@model.command()
@model_argument
@click.option("--from", "wave", type=WAVE, default="P", show_default=True, help="The wave to keep.")
@_numbers("--ratio", "TOP/BASE", "dlnVs/dlnVp at the surface and at the core.  [default: 1.345/3.45]")
@bundle_option
def scale(name: str, wave: str, ratio: tuple[float, float] | None, output: Path) -> None:
    """Scale the anomalies of S from those of P, or the reverse."""
    from ttengine.model import combine, volume

    (earth,) = _loaded(output, name)
    _save(combine.scale(earth, wave, ratio or volume.SHEAR_RATIO), output, earth)


@model.command()
@click.argument("first")
@click.argument("second")
@_numbers("--depth", "TOP/BOTTOM", "FIRST holds above this range in km, and SECOND below it.")
@click.option("--rays", type=PATH, metavar="RAYS.h5", help="From `relocate export`: FIRST holds where they are many.")
@_numbers("--hits", "LEAST/MOST", "Rays in an upper-mantle cell; twice and four times this deeper.  [default: 100/500]")
@bundle_option
def blend(
    first: str, second: str, depth: tuple[float, ...], rays: Path | None, hits: tuple[float, ...], output: Path
) -> None:
    """Blend two models over a range of depths, or by hit count."""
    if bool(depth) == bool(rays) or (hits and not rays):
        raise click.UsageError("Give either --depth, or --rays and perhaps --hits.")
    from ttengine.model.combine import blend_by_depth
    from ttengine.tomography.invert import blend_by_hits
    from ttengine.tomography.system import RaySystem

    a, b = _loaded(output, first, second, also=rays)
    _save(
        blend_by_hits(a, b, RaySystem.read(rays), *hits or ()) if rays else blend_by_depth(a, b, *depth), output, a, b
    )


@model.command()
@click.argument("regional")
@click.argument("outer")
@click.option("--relative", is_flag=True, help="REGIONAL is from relative times: take its layer means from OUTER.")
@bundle_option
def nest(regional: str, outer: str, relative: bool, output: Path) -> None:
    """Put a regional model inside a larger one."""
    from ttengine.model import combine

    inner, around = _loaded(output, regional, outer)
    _save(combine.nest(inner, around, relative=relative), output, inner, around)


@model.command()
@model_argument
@rays_argument
@click.option("--factor", default=3.0, show_default=True, help="For the anomalies that the rays do not see.")
@click.option(
    "--tolerance", default=0.01, show_default=True, help="By what share its effect on their times may change."
)
@bundle_option
def amplify(name: str, rays: Path, output: Path, **settings: Any) -> None:
    """Strengthen a damped model in the null space of its rays.

    RAYS.h5 is from `relocate export`.
    """
    from ttengine.tomography import invert, system

    (earth,) = _loaded(output, name, also=rays)
    _save(invert.amplify(earth, system.RaySystem.read(rays), **settings), output, earth)


@model.command()
@model_argument
@rays_argument
@click.option("--damping", default=1.0, show_default=True, help="One over the change expected of a cell, in percent.")
@click.option("--smoothing", default=1.0, show_default=True, help="Likewise, for the difference between neighbours.")
@click.option("--fix-sources", is_flag=True, help="Take hypocentres and origin times as known.")
@click.option("--iterations", default=1000, show_default=True, help="The most that LSQR makes.")
@bundle_option
def update(name: str, rays: Path, output: Path, **settings: Any) -> None:
    """Take one damped, smoothed step of tomography.

    RAYS.h5 is from `relocate export` in the same model.
    """
    from ttengine.tomography import invert, system

    (earth,) = _loaded(output, name, also=rays)
    _save(invert.update(earth, system.RaySystem.read(rays), **settings), output, earth)


@model.command()
@model_argument
@_numbers("--depth", "KM,KM,...", "Maps at these depths; or the bottom of a section.")
@_numbers("--section", "LAT/LON/LAT/LON", "A section along the great circle between two points.")
@_numbers("--station", "LAT/LON", "A map of 3-D less 1-D times to this station.")
@click.option("--phases", metavar="LIST", help="Rays to draw in a section, or the phase of a station's map.")
@click.option("--source-depth", default=10.0, show_default=True, metavar="KM", help="Of those rays or times.")
@click.option("--wave", type=WAVE, default="P", show_default=True, help="Whose speed is shown.")
@_numbers("--region", "W/E/S/N", "Of a map.  [default: the model's]")
@output_option("FIGURE", "A .png, .pdf or .svg file.")
def plot(
    name: str,
    depth: tuple[float, ...] | None,
    section: tuple[float, ...] | None,
    station: tuple[float, ...] | None,
    phases: str | None,
    source_depth: float,
    wave: str,
    region: tuple[float, ...] | None,
    output: Path,
) -> None:
    """Draw depth slices, a section with rays, or a station's times."""
    names = phases.split(",") if phases else []
    if station:
        usable = not (section or depth) and len(names) < 2
    else:
        usable = (len(depth or ()) < 2 and not region) if section else bool(depth and not names)
    if not usable:
        raise click.UsageError(
            "Give --depth for maps; or --section, perhaps with one --depth and --phases; or --station, perhaps with"
            " one of --phases."
        )
    from ttengine.plot import models

    (earth,) = _loaded(output, name)
    if station:
        figure = models.station_times(earth, station, phases or wave, source_depth, region)
    elif section:
        figure = models.section(earth, section, wave, depth[0] if depth else None, names, source_depth)
    else:
        figure = models.slices(earth, depth or (), wave, region)
    models.save(figure, output)
    say(f"Written to {output}")
