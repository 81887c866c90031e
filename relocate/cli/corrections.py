"""`relocate corrections`."""

from pathlib import Path

import click

from ttengine.cli.common import PATH, check_distinct, output_option, say


@click.command()
@click.argument("folder", type=PATH, metavar="RESULT")
@output_option("FILE", "The table, for --corrections.")
@click.option("--patch-deg", default=5.0, show_default=True, metavar="N", help="Size of a patch.")
@click.option(
    "--min-picks", default=5, show_default=True, type=click.IntRange(min=1), metavar="N", help="For each correction."
)
@click.option("--teleseismic-patches", is_flag=True, help="Only patches, and only for teleseismic picks, as in EHB.")
def corrections(folder: Path, output: Path, patch_deg: float, min_picks: int, teleseismic_patches: bool) -> None:
    """Estimate station and patch corrections from a result's residuals."""
    from relocate.corrections import estimate_corrections
    from relocate.report.reading import read_result

    result = read_result(folder)
    tables = (path for name in ("events", "arrivals", "stations", "settings") for path in folder.glob(f"{name}.*"))
    check_distinct(output, *tables)
    found = estimate_corrections(
        result, patch_deg=patch_deg, min_picks=min_picks, teleseismic_patches=teleseismic_patches
    )
    found.write(output)
    patches = int((found.table["station"] == "").sum())
    say(f"{len(found.table) - patches:,} corrections for stations and {patches:,} for patches; written to {output}")
