"""`ttengine arrivals`."""

from typing import Any

import click

from ttengine.base.commands import slashed, sphere_option

_TERMS = {"correction_3d_s": "3-D", "ellipticity_s": "ellipticity", "elevation_s": "elevation", "bounce_s": "bounce"}


@click.command()
@click.option("--depth", "depth_km", type=float, required=True, metavar="KM", help="Of the source.")
@click.option("--distance", "distance_deg", type=float, metavar="DEG", help="In a 1-D model, on a sphere.")
@click.option("--source", callback=slashed, metavar="LAT/LON", help="With --station, in place of --distance.")
@click.option("--station", callback=slashed, metavar="LAT/LON", help="With --source.")
@click.option("--elevation", "elevation_m", type=float, default=0.0, metavar="M", help="Of the station, in metres.")
@click.option("--phases", metavar="P,S,...", help="[default: the common ones that arrive]")
@click.option("--model", "-m", default="ak135", show_default=True, metavar="M", help="As for ttengine times.")
@sphere_option
@click.option("--csv", "as_csv", is_flag=True, help="Print every column as CSV.")
def arrivals(as_csv: bool, **question: Any) -> None:
    """List the phases that arrive from one source, with their terms."""
    from ttengine import listing

    table = listing.arrivals(**question)
    if as_csv:
        click.echo(table.to_csv(index=False), nl=False)
        return
    first, terms = (
        table.iloc[0],
        {name: f"{title} (s)" for name, title in _TERMS.items() if table[name].abs().max() >= 5e-4},
    )
    way = f" at an azimuth of {first['azimuth_deg']:.1f}°" * (question["distance_deg"] is None)
    click.echo(
        f"{question['model']}: a source {question['depth_km']:g} km deep, {first['distance_deg']:.3f}° away{way}"
    )
    heads = {"time_s": "time (s)", **({"time_1d_s": "1-D (s)"} if terms else {}), **terms}
    heads |= {"slowness_s_deg": "slowness (s/°)", "takeoff_deg": "take-off (°)"}
    width = max(table["phase"].str.len().max(), 6)
    click.echo(f"{'phase':<{width}}" + "".join(f"  {head:>9}" for head in heads.values()))
    for row in table.to_dict("records"):
        cells = (
            f"  {row[name]:z{max(len(head), 9)}.{1 if name == 'takeoff_deg' else 3}f}" for name, head in heads.items()
        )
        remark = f"  {row['status']}" * (row["status"] != "ok")
        click.echo(f"{row['phase']:<{width}}{''.join(cells) * (row['time_s'] >= 0)}{remark}")
